require('./job.cjs')(require('mongowire'), require('mongowire/library')).then((results) => {
  console.log(JSON.stringify(results));
});
