import { App } from 'aws-cdk-lib';
import { EnkryptifyRotatorStack } from '../lib';
import { warn } from '../lib/check-props/bad-prop';
import { readSettings } from '../lib/stack/read-settings';

try {
  const app = new App();
  const settings = readSettings(app.node.getAllContext());
  const stack = new EnkryptifyRotatorStack(app, 'EnkryptifyRotator', { settings });
  // The example lets a fresh clone synthesize. Deploying it would mean that the real settings were left out.
  if ((settings.tokens ?? [settings]).some((entry) => (entry.workspace ?? settings.workspace) === 'your-workspace')) {
    const problem = 'workspace is still the example. Set yours in cdk.json.';
    if (app.node.tryGetContext('enkryptify-rotator:deploying')) throw new Error(problem);
    warn(stack, 'exampleWorkspace', problem);
  }
  app.synth();
} catch (error) {
  console.error((error as Error).message);
  process.exit(1);
}
