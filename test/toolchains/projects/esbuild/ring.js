import { syncWait } from 'senders';
import { IoQueue } from 'senders/io';

const io = new IoQueue({ backend: 'auto' });
console.log(io.backend, syncWait(io.stat('.')).isDirectory());
