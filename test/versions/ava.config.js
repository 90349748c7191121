import usual from '../../ava.config.js';

export default { ...usual, files: ['test/versions/**/*.test.js'] };
