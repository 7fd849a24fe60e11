require('./round-trip.cjs')(require('mongowire')).then((summary) => console.log(JSON.stringify(summary)));
