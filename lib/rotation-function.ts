import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { Duration, RemovalPolicy } from 'aws-cdk-lib';
import { PolicyStatement, type Role } from 'aws-cdk-lib/aws-iam';
import { Architecture, Code, Function as LambdaFunction, Runtime, RuntimeFamily } from 'aws-cdk-lib/aws-lambda';
import { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { Construct } from 'constructs';
import { acknowledge } from './acknowledge';
import type { EnkryptifyTokenRotationProps } from './props';

/** Enough to read a list of 100,000 tokens twice, as a recovery does. See docs/internals/measurements.md. */
const MEMORY_MB = 1024;

export const TIMEOUT_SECONDS = 120;

/** What the function does to the token's secret. */
export const ROTATION_ACTIONS = [
  'DescribeSecret',
  'GetSecretValue',
  'ListSecretVersionIds',
  'PutSecretValue',
  'UpdateSecretVersionStage',
];

export function rotationFunction(
  scope: Construct,
  role: Role,
  variables: Readonly<Record<string, string | undefined>>,
  { vpc, vpcSubnets, securityGroups, logRetention = RetentionDays.ONE_YEAR }: EnkryptifyTokenRotationProps,
): LambdaFunction {
  const logGroup = new LogGroup(scope, 'Logs', {
    retention: logRetention,
    removalPolicy: RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE,
  });
  logGroup.grantWrite(role);
  if (vpc) allowNetworkInterfaces(role);

  const fn = new LambdaFunction(scope, 'Function', {
    description: 'Rotates one Enkryptify API token, and checks on it',
    code: Code.fromAsset(bundleFolder()),
    handler: 'index.handler',
    // Older versions of CDK have no constant for it.
    runtime: new Runtime('nodejs24.x', RuntimeFamily.NODEJS),
    architecture: Architecture.ARM_64,
    timeout: Duration.seconds(TIMEOUT_SECONDS),
    memorySize: MEMORY_MB,
    environment: Object.fromEntries(
      Object.entries(variables).flatMap(([name, value]) => (value ? [[name, value]] : [])),
    ),
    role,
    logGroup,
    vpc,
    vpcSubnets,
    securityGroups,
  });
  acknowledge(fn, ['AwsSolutions-L1'], 'The bundle is tested on Node 24, which Lambda supports until April 2028.');
  return fn;
}

/** The folder with the function's code. A bundler may have moved this file, so the working directory is tried too. */
function bundleFolder(): string {
  const thisFile = typeof __filename === 'string' ? __filename : import.meta.url;
  for (const from of [thisFile, join(process.cwd(), 'cdk.json')]) {
    try {
      return dirname(createRequire(from).resolve('enkryptify-rotator/lambda'));
    } catch {}
  }
  throw new Error(
    "The rotation function's code, enkryptify-rotator/lambda, was not found. " +
      'Run the app in a project that has the package installed, or run `npm run build` in a clone.',
  );
}

function allowNetworkInterfaces(role: Role): void {
  const actions = [
    'ec2:AssignPrivateIpAddresses',
    'ec2:CreateNetworkInterface',
    'ec2:DeleteNetworkInterface',
    'ec2:DescribeNetworkInterfaces',
    'ec2:DescribeSubnets',
    'ec2:UnassignPrivateIpAddresses',
  ];
  role.addToPrincipalPolicy(new PolicyStatement({ actions, resources: ['*'] }));
  acknowledge(
    role,
    ['AwsSolutions-IAM5[Resource::*]'],
    'Lambda needs these network interface actions on every resource to attach a function to a VPC.',
  );
}
