import * as cloudwatch from '@aws-sdk/client-cloudwatch';
import * as events from '@aws-sdk/client-eventbridge';
import * as lambda from '@aws-sdk/client-lambda';
import * as secretsmanager from '@aws-sdk/client-secrets-manager';
import * as sns from '@aws-sdk/client-sns';
import { inProcess } from './command';

const SERVICES = {
  cloudwatch: [cloudwatch, 'CloudWatchClient'],
  events: [events, 'EventBridgeClient'],
  lambda: [lambda, 'LambdaClient'],
  secretsmanager: [secretsmanager, 'SecretsManagerClient'],
  sns: [sns, 'SNSClient'],
};

/** The AWS CLI's flags that are not named after the API's fields. */
const RENAMED = { NotificationEndpoint: 'Endpoint' };

const pascalCase = (word) => word.replace(/(?:^-*|-)(\w)/g, (_all, letter) => letter.toUpperCase());

/**
 * Runs one line as a shell would, against a sandbox: this program, the AWS CLI, or a pipe of them. `input` is what
 * gets typed at a prompt. The AWS CLI need not be installed, since its command is made into the same API call.
 */
export async function paste(box, line, input = '') {
  let result = { stdout: input };
  for (const part of line.replace(/\s+# .*/, '').split(' | ')) {
    const words = part.match(/(?:'[^']*'|\S)+/g).map((word) => word.replaceAll("'", ''));
    const [program, ...args] = words[0] === 'npx' ? words.slice(1) : words;
    if (program === 'aws') result = await aws(box, args);
    else if (program === 'enkryptify-rotator')
      result = await inProcess(args, {
        env: { ...box.awsEnv(), ENKRYPTIFY_API_URL: box.apiUrl },
        input: result.stdout,
      });
    else throw new Error(`The sandbox cannot run: ${line}`);
  }
  return result;
}

async function aws(box, [service, operation, ...flags]) {
  const fields = {};
  // A flag with no value must come last.
  for (let i = 0; i < flags.length; i += 2)
    fields[RENAMED[pascalCase(flags[i])] ?? pascalCase(flags[i])] = flags[i + 1] ?? true;
  const { Query, Output, Region, ...input } = fields;
  const { AWS_ENDPOINT_URL: endpoint, AWS_REGION: region } = box.awsEnv();
  try {
    const reply = await send({ endpoint, region }, service, pascalCase(operation), input);
    const shown = Query?.split('.').reduce((value, key) => value[key], reply) ?? reply;
    return { code: 0, stdout: Output === 'text' ? String(shown) : JSON.stringify(shown) };
  } catch (error) {
    return { code: 254, stdout: '', stderr: String(error) };
  }
}

async function send(config, service, operation, input) {
  if (service !== 'kms') {
    const [sdk, client] = SERVICES[service];
    const credentials = { accessKeyId: 'operator', secretAccessKey: 'sandbox' };
    return new sdk[client]({ ...config, credentials }).send(new sdk[`${operation}Command`](input));
  }
  // The project has no other use for KMS's client.
  const headers = { 'x-amz-target': `TrentService.${operation}`, authorization: 'Credential=operator/' };
  const reply = await fetch(config.endpoint, { method: 'POST', headers, body: JSON.stringify(input) });
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}
