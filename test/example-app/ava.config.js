import usual from '../../ava.config.js';

export default { ...usual, files: ['test/example-app/*.test.js'] };
