// What the layers that may not import the driver need of it.
export { captureContext } from '../driver/context.js';
export { hasFakeClock, now } from '../driver/host.js';
