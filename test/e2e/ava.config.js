export default {
  files: ['test/e2e/*.test.js'],
  nodeArguments: ['--import=tsx'],
  serial: true,
  workerThreads: false,
  timeout: '5m',
};
