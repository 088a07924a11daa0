const forNode = {
  ssr: { noExternal: true },
  build: { outDir: 'out/node', minify: true, rolldownOptions: { input: ['main.js', 'steps.js', 'imports.js'] } },
};
const forBrowser = { build: { outDir: 'out/browser', rolldownOptions: { output: { entryFileNames: 'page.js' } } } };

export default ({ isSsrBuild }) => (isSsrBuild ? forNode : forBrowser);
