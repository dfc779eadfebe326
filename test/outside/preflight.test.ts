import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { EnkryptifyRotatorStack } from '../../lib';
import { ENV, EVERY_OPTION, newApp } from '../support/template';
import { haveInstalled, requireInstalled } from './tools';

/** Synthesis under cdk-preflight, which fails on its own findings and on the errors of CDK's built-in validation. */
function preflight(settings, change = () => {}) {
  const app = newApp();
  requireInstalled('cdk-preflight').Preflight.apply(app, { strict: true });
  // With a region, as some of the rules compare ARNs with it.
  change(new EnkryptifyRotatorStack(app, 'EnkryptifyRotator', { settings, env: ENV }));
  return { synth: () => app.synth(), report: () => readFileSync(join(app.outdir, 'validation-report.json'), 'utf8') };
}

describe.runIf(haveInstalled('cdk-preflight'))('cdk-preflight', () => {
  test.each([
    ['the default stack', { workspace: 'acme' }],
    ['every option', EVERY_OPTION],
    ['every option with shared alarms', { ...EVERY_OPTION, sharedAlarms: true }],
  ])('finds nothing in %s', (_name, settings) => {
    const { synth, report } = preflight(settings);
    expect(synth).not.toThrow();
    expect(report()).not.toMatch(/"pf-/);
  });

  test('does find a rate of 36 hours, which AWS rolls back', () => {
    const { synth, report } = preflight({ workspace: 'acme' }, (stack) => {
      const schedule = stack.rotations.get('Token').node.findChild('Schedule');
      schedule.addPropertyOverride('RotationRules.ScheduleExpression', 'rate(36 hours)');
    });
    expect(synth).toThrow(/cdk-preflight/);
    expect(report()).toMatch(/"pf-secretsmanager-rotation-rules/);
  });
});
