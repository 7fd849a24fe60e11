import MongoStore from 'connect-mongo';
import mongodb, { MongoClient } from 'mongodb';
import mongoose from 'mongoose';
import trip from './trip.cjs';

await trip({ MongoClient, ObjectId: mongodb.ObjectId }, mongoose, MongoStore);
