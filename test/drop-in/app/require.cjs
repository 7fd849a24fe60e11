require('./trip.cjs')(require('mongodb'), require('mongoose'), require('connect-mongo').MongoStore);
