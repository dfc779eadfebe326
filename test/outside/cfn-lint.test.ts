import { spawnSync } from 'node:child_process';
import { Cluster, FargateService } from 'aws-cdk-lib/aws-ecs';
import { Key } from 'aws-cdk-lib/aws-kms';
import { describe, expect, test } from 'vitest';
import { arnOf, constructWith, declaredWithManager, EVERY_OPTION, stackWith } from '../support/template';
import { have } from './tools';

const errorsIn = (stack) => errorsInFile(stack.node.root.synth().getStackArtifact(stack.artifactId).templateFullPath);

function errorsInFile(path) {
  const { stdout } = spawnSync('cfn-lint', ['--format', 'json', '--template', path], { encoding: 'utf8' });
  return JSON.parse(stdout).flatMap(({ Level, Rule, Message }) => (Level === 'Error' ? `${Rule.Id} ${Message}` : []));
}

describe.runIf(have('cfn-lint', 'cfn-lint', '--version'))('cfn-lint', () => {
  test('finds no error in the default template', () => expect(errorsIn(stackWith({ workspace: 'acme' }))).toEqual([]));

  test('finds none with every setting on', () => expect(errorsIn(stackWith(EVERY_OPTION))).toEqual([]));

  test('finds none with shared alarms', () =>
    expect(errorsIn(stackWith({ ...EVERY_OPTION, sharedAlarms: true }))).toEqual([]));

  test('finds none in the plain template', () => expect(errorsInFile('dist/cloudformation/template.json')).toEqual([]));

  test("finds none with the construct's methods in use", () => {
    const { stack, rotation } = constructWith((scope) => ({
      alarmTopicKey: new Key(scope, 'Key'),
      ...declaredWithManager(scope),
    }));
    const cluster = Cluster.fromClusterArn(stack, 'Cluster', arnOf('ecs', 'cluster/main'));
    const service = FargateService.fromFargateServiceAttributes(stack, 'Web', { cluster, serviceName: 'web' });
    rotation.redeployOnRotation(service);
    rotation.createTokenBefore(service);
    rotation.onRotated('Rotated');
    expect(errorsIn(stack)).toEqual([]);
  });

  test('does find a planted one', () => {
    const { stack, rotation } = constructWith();
    rotation.function.node.defaultChild.addPropertyOverride('Timeuot', 1);
    expect(errorsIn(stack).join()).toContain('Timeuot');
  });
});
