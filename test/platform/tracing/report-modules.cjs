// prom-client loads @opentelemetry/api for itself. That package has only interfaces, and does nothing.
const SDK = /@opentelemetry[\\/](?!api[\\/])/;

process.on('exit', () => {
  const loaded = Object.keys(require.cache).some((file) => SDK.test(file));
  console.log(`SDK loaded: ${loaded}`);
});
