// Runs a file as a framework's development server does, with the library passed through Vite too.
import { createServer } from 'vite';

const server = await createServer({
  configFile: false,
  logLevel: 'warn',
  ssr: { noExternal: true },
  server: { middlewareMode: true, hmr: false, ws: false, watch: null },
  optimizeDeps: { noDiscovery: true },
});
process.once('beforeExit', () => server.close());
await server.ssrLoadModule(process.argv[2]);
