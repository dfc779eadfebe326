import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { App, type CfnResource } from 'aws-cdk-lib';
import { writeOutput } from '../write-output';
import { allowEmptyParameters, replaceWhenSet } from './optional';
import { parameterizedStack } from './stack';

// CDK's own validation takes seconds, and would judge the template before it is finished. The tests run cfn-lint.
process.env.CDK_VALIDATION = 'false';
const outdir = mkdtempSync(join(tmpdir(), 'enkryptify-rotator-'));
try {
  const app = new App({ outdir, analyticsReporting: false });
  const stack = parameterizedStack(app);
  const secret = stack.node.findChild('Token').node.findChild('Secret').node.defaultChild as CfnResource;
  const synthesized = app.synth().getStackArtifact(stack.artifactId).template;
  const template = replaceWhenSet(allowEmptyParameters(synthesized), stack.getLogicalId(secret), 'ExistingSecretArn');
  writeOutput('dist/cloudformation/template.json', `${JSON.stringify(template, null, 1)}\n`);
} finally {
  rmSync(outdir, { recursive: true, force: true });
}
