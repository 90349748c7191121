export default { files: ['test/agents/*.test.js'], timeout: '3m' };
