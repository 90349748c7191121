export default { files: ['test/package/*.test.js'], serial: true, workerThreads: false, timeout: '10m' };
