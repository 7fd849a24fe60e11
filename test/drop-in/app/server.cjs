// A program that loads Mongoose late, and never ends.
setTimeout(() => require('mongoose'), 10);
setInterval(() => {}, 1000);
