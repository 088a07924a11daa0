// The main file of the thread that reads a long process table. An error ends it, and its caller then does without it.
import { parentPort } from 'node:worker_threads';
import { readProc } from './proc.js';
import { answer, type Question } from './relatives.js';

parentPort!.on('message', (question: Question) => parentPort!.postMessage(answer(question, readProc())));
