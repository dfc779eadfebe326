import type { IncomingMessage } from 'node:http';
import { AwsError, awsReply, type Reply } from './wire';

/** A call to AWS, whichever protocol it came in. */
export interface AwsRequest {
  /** The service's prefix in IAM actions, such as `secretsmanager`. */
  readonly service: 'secretsmanager' | 'cloudtrail' | 'cloudwatch' | 'events' | 'sns' | 'lambda' | 'kms' | 'logs';
  readonly name: string;
  readonly input: Readonly<Record<string, unknown>>;
  /** The secret, function, topic or log group as the caller named it, or `*`. */
  readonly resource: string;
  /** The access key's id. An unsigned request has none. */
  readonly caller?: string;
  readonly userAgent: string;
}

/** The services that speak JSON, by what their X-Amz-Target header holds. */
const TARGETS = {
  secretsmanager: 'secretsmanager',
  CloudTrail: 'cloudtrail',
  GraniteServiceVersion: 'cloudwatch',
  AWSEvents: 'events',
  TrentService: 'kms',
  Logs_: 'logs',
} as const;

const LAMBDA_ROUTES: Readonly<Record<string, string>> = {
  'POST invocations': 'InvokeFunction',
  'GET configuration': 'GetFunctionConfiguration',
  'GET policy': 'GetPolicy',
  'POST policy': 'AddPermission',
};

const SNS_VERSION = '2010-03-31';

/** Undefined for a service that the sandbox does not offer. */
export function readAwsRequest({ method, url = '', headers }: IncomingMessage, body: string): AwsRequest | undefined {
  const caller = /Credential=([^/]+)/.exec(headers.authorization ?? '')?.[1];
  const sender = { caller, userAgent: headers['user-agent'] ?? '' };

  const [path = '', query] = url.split('?');
  if (method === 'GET' && /^\/2015-03-31\/functions\/?$/.test(path)) {
    const input = Object.fromEntries(new URLSearchParams(query));
    return { ...sender, service: 'lambda', name: 'ListFunctions', input, resource: '*' };
  }
  const [, fn, route] = /^\/2015-03-31\/functions\/([^/]+)\/(\w+)/.exec(url) ?? [];
  if (fn) {
    const name = LAMBDA_ROUTES[`${method} ${route}`];
    if (!name) return undefined;
    return { ...sender, service: 'lambda', name, input: JSON.parse(body || '{}'), resource: decodeURIComponent(fn) };
  }

  const target = String(headers['x-amz-target']);
  const service = Object.entries(TARGETS).find(([part]) => target.includes(part))?.[1];
  if (service) {
    const input = JSON.parse(body || '{}');
    const resource = input.SecretId ?? input.logGroupName ?? '*';
    return { ...sender, service, name: target.split('.').at(-1) ?? '', input, resource };
  }

  const { Action: name, Version, ...input } = Object.fromEntries(new URLSearchParams(body));
  return name && Version === SNS_VERSION
    ? { ...sender, service: 'sns', name, input, resource: input.TopicArn ?? '*' }
    : undefined;
}

/** The result of `operation`, or the AwsError that it throws, in the request's protocol. SNS answers in XML. */
export function replyTo({ service, name }: AwsRequest, operation: () => object): Reply {
  if (service !== 'sns') return awsReply(operation);
  const headers = { 'content-type': 'text/xml' };
  try {
    return { status: 200, headers, body: xml({ [`${name}Response`]: { [`${name}Result`]: operation() } }) };
  } catch (error) {
    if (!(error instanceof AwsError)) throw error;
    const details = { Type: 'Sender', Code: error.name, Message: error.message };
    return { status: error.status, headers, body: xml({ ErrorResponse: { Error: details } }) };
  }
}

function xml(value: unknown): string {
  if (Array.isArray(value)) return value.map((member) => xml({ member })).join('');
  if (value instanceof Map) {
    return [...value].map(([key, item]) => (item === undefined ? '' : xml({ entry: { key, value: item } }))).join('');
  }
  if (typeof value !== 'object' || !value) return String(value).replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return Object.entries(value)
    .map(([tag, content]) => (content === undefined ? '' : `<${tag}>${xml(content)}</${tag}>`))
    .join('');
}
