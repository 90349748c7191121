export default { files: ['test/runtimes/*.test.js'], workerThreads: false, timeout: '2m' };
