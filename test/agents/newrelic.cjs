// It talks only to the test's mock, and asks no cloud for its metadata.
const CLOUDS = ['aws', 'pcf', 'azure', 'azurefunction', 'docker', 'gcp', 'kubernetes'];

exports.config = {
  app_name: ['test'],
  license_key: '0'.repeat(40),
  host: '127.0.0.1',
  port: Number(process.env.MOCK_PORT),
  utilization: Object.fromEntries(CLOUDS.map((name) => [`detect_${name}`, false])),
  agent_control: { enabled: false },
  security: { enabled: false, agent: { enabled: false } },
  application_logging: { enabled: false },
  plugins: { native_metrics: { enabled: false } },
  logging: { enabled: false },
};
