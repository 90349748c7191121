export default { files: ['test/e2e/*.test.js'], serial: true, workerThreads: false, timeout: '5m' };
