export default {
  // The decorator tests run twice: through tsx, and as compiled by tsc with emitDecoratorMetadata.
  files: ['test/**/*.test.{js,ts}', '.build/**/*.test.js', '!test/e2e', '!test/package', '!test/runtimes'],
  extensions: { js: true, ts: 'module' },
  nodeArguments: ['--import=tsx', '--expose-gc'],
  environmentVariables: { TSX_TSCONFIG_PATH: 'test/tsconfig.json' },
  workerThreads: false,
  timeout: '2m',
};
