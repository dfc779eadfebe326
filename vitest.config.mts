import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

// CDK's built-in validation of templates would take most of these tests' time. It runs in the outside checks.
const env = { CDK_VALIDATION: 'false' };

/** The function's tests on simulated time. Those that replace modules or use real connections are not among them. */
const IN_MEMORY = 'test/lambda/!(bundle|failed-start|http|limits|output).test.ts';

export default defineConfig({
  test: {
    projects: [
      {
        extends: true,
        test: { name: 'own', include: ['test/**/*.test.ts'], exclude: ['test/{lib,outside,sweep}/**', IN_MEMORY], env },
      },
      // These files share their modules, so that CDK and the function are loaded once.
      { extends: true, test: { name: 'own-lib', include: ['test/lib/*.test.ts', IN_MEMORY], isolate: false, env } },
      { extends: true, test: { name: 'sweep', include: ['test/sweep/*.test.ts'] } },
      { extends: true, test: { name: 'outside', include: ['test/outside/*.test.ts'] } },
    ],
    maxWorkers: availableParallelism(), // the default would leave one of two cores idle
    testTimeout: 600_000,
    hookTimeout: 600_000,
    env: {
      AWS_ACCESS_KEY_ID: 'test',
      AWS_SECRET_ACCESS_KEY: 'test',
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
      CDK_DISABLE_CLI_TELEMETRY: 'true',
    },
  },
});
