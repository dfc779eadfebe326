import { chmodSync, copyFileSync, mkdirSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join } from 'node:path';
import { Duration, Names, PhysicalName, RemovalPolicy, Stage } from 'aws-cdk-lib';
import { PolicyStatement, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Architecture, Code, Function as LambdaFunction, Runtime, RuntimeFamily } from 'aws-cdk-lib/aws-lambda';
import { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { Construct } from 'constructs';
import { acknowledge } from './acknowledge';
import type { EnkryptifyTokenRotationProps } from './props';

/** Enough to read a list of 100,000 tokens twice, as a recovery does. See docs/internals/measurements.md. */
const MEMORY_MB = 1024;

export const TIMEOUT_SECONDS = 120;

export const LOG_RETENTION = RetentionDays.THIRTEEN_MONTHS;

/** What the function does to the token's secret. */
export const ROTATION_ACTIONS = [
  'DescribeSecret',
  'GetSecretValue',
  'ListSecretVersionIds',
  'PutSecretValue',
  'UpdateSecretVersionStage',
];

/** The function's role. It gets a name only if a policy in another account's stack, a manager's, has to refer to it. */
export class RotationRole extends Role {
  constructor(scope: Construct, id: string) {
    super(scope, id, {
      assumedBy: new ServicePrincipal('lambda.amazonaws.com'),
      roleName: PhysicalName.GENERATE_IF_NEEDED,
    });
  }

  /** CDK starts the name with the stack's, and a nested stack's is not known until deployment. */
  protected override generatePhysicalName(): string {
    if (!this.stack.nested) return super.generatePhysicalName();
    // Roles are global, and the same stack may be deployed to several regions.
    const suffix = `-${this.stack.region}`;
    return Names.uniqueResourceName(this, { maxLength: 64 - suffix.length }) + suffix;
  }
}

export function rotationFunction(
  scope: Construct,
  role: Role,
  variables: Readonly<Record<string, string | undefined>>,
  { vpc, vpcSubnets, securityGroups, logRetention = LOG_RETENTION }: EnkryptifyTokenRotationProps,
): LambdaFunction {
  const logGroup = new LogGroup(scope, 'Logs', {
    retention: logRetention,
    removalPolicy: RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE,
  });
  logGroup.grantWrite(role);
  if (vpc) allowNetworkInterfaces(role);

  const fn = new LambdaFunction(scope, 'Function', {
    description: 'Rotates one Enkryptify API token, and checks on it',
    code: Code.fromAsset(readableFolder(scope, bundleFile())),
    handler: 'index.handler',
    // Older versions of CDK have no NODEJS_24_X. A layer that is declared for it needs an equal runtime, options included.
    runtime: new Runtime('nodejs24.x', RuntimeFamily.NODEJS, { supportsInlineCode: true }),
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

/**
 * The folder to upload. Lambda runs the code as another user, and the upload keeps the file's mode. So a file that was
 * installed under a umask such as 027 is uploaded from a copy that anyone may read.
 */
function readableFolder(scope: Construct, file: string): string {
  const stage = Stage.of(scope);
  if (statSync(file).mode & 0o004 || !stage) return dirname(file);
  const copy = join(stage.assetOutdir, 'enkryptify-rotator-code', basename(file));
  mkdirSync(dirname(copy), { recursive: true });
  copyFileSync(file, copy);
  chmodSync(copy, 0o644);
  return dirname(copy);
}

/** The function's code. A bundler may have moved this file, so the working directory is tried too. */
function bundleFile(): string {
  const thisFile = typeof __filename === 'string' ? __filename : import.meta.url;
  for (const from of [thisFile, join(process.cwd(), 'cdk.json')]) {
    try {
      return createRequire(from).resolve('enkryptify-rotator/lambda');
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
