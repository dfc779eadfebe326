import { readFileSync } from 'node:fs';
import { checkServerIdentity } from 'node:tls';
import { NodeHttpHandler, type NodeHttpHandlerOptions } from '@smithy/node-http-handler';
import { messageOf, SECOND } from '../../lambda/for-command';
import { CommandError } from '../errors';

type Handle = NodeHttpHandler['handle'];

/** Sends requests to AWS as the AWS CLI does: trusting AWS_CA_BUNDLE, and through HTTPS_PROXY unless in NO_PROXY. */
export class AwsHttpHandler extends NodeHttpHandler {
  private readonly timeouts: NodeHttpHandlerOptions;
  private readonly ca?: string;
  private readonly proxied = new Map<string, Promise<NodeHttpHandler>>();

  constructor(requestTimeout: number) {
    const timeouts = { connectionTimeout: 10 * SECOND, requestTimeout, throwOnRequestTimeout: true };
    const ca = readCaBundle();
    super({ ...timeouts, httpsAgent: { ca } });
    this.timeouts = timeouts;
    this.ca = ca;
  }

  override async handle(...[request, options]: Parameters<Handle>): ReturnType<Handle> {
    const { protocol, hostname, port } = request;
    const proxy = protocol === 'https:' ? proxyFor(hostname, port) : undefined;
    if (!proxy) return super.handle(request, options);
    const handler = this.proxied.get(hostname) ?? this.through(proxy, hostname);
    this.proxied.set(hostname, handler);
    return (await handler).handle(request, options);
  }

  private async through(proxy: URL, hostname: string): Promise<NodeHttpHandler> {
    const { HttpsProxyAgent } = await import('https-proxy-agent');
    const httpsAgent = new HttpsProxyAgent(proxy, { keepAlive: true, ca: this.ca });
    // The constructor's options are for the connection to the proxy, and these for the one inside the tunnel.
    httpsAgent.options = {
      ...httpsAgent.options,
      ca: this.ca,
      // The agent would check the certificate of an IP address against the name "localhost".
      checkServerIdentity: (_name, certificate) => checkServerIdentity(hostname, certificate),
    };
    return new NodeHttpHandler({ ...this.timeouts, httpsAgent });
  }
}

/** The proxy for an https host. As in the AWS CLI, a name in NO_PROXY covers its subdomains, with or without a dot. */
export function proxyFor(hostname: string, port = 443, env = process.env): URL | undefined {
  const proxy = env.https_proxy || env.HTTPS_PROXY;
  const hosts = [`.${hostname}`, `.${hostname}:${port}`].map((host) => host.toLowerCase());
  const exempt = (env.no_proxy || env.NO_PROXY || '')
    .toLowerCase()
    .split(/[\s,]+/)
    .some((name) => name === '*' || hosts.some((host) => host.endsWith(name.replace(/^\*?\.?/, '.'))));
  if (!proxy || exempt) return undefined;

  const url = proxy.includes('://') ? proxy : `http://${proxy}`;
  if (/^https?:/i.test(url) && URL.canParse(url)) return new URL(url);
  // The value is not shown, since it may hold a password.
  throw new CommandError('HTTPS_PROXY is not an http or https URL.', 'Set it like http://proxy.example.com:3128.');
}

function readCaBundle(): string | undefined {
  const path = process.env.AWS_CA_BUNDLE;
  if (!path) return undefined;
  try {
    const pem = readFileSync(path, 'utf8');
    if (!pem.includes('CERTIFICATE-----')) throw new Error(`${path} holds no PEM certificate`);
    return pem;
  } catch (error) {
    throw new CommandError(
      `AWS_CA_BUNDLE cannot be used: ${messageOf(error)}.`,
      'Set it to the path of a PEM file of certificates, or unset it.',
    );
  }
}
