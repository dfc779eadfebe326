import { execFileSync, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, onTestFinished, test } from 'vitest';
import { proxyFor } from '../../cli/aws/network';
import { command, exits, hasScript, inProcess, inTerminal, setUpCommand } from '../support/command';
import { scratch } from '../support/template';

const START_URL = 'https://example.com/start';
const CONFIG = `
[profile base]
aws_access_key_id=base
aws_secret_access_key=x
[profile role]
role_arn=arn:aws:iam::123456789012:role/admin
source_profile=base
[profile mfa]
role_arn=arn:aws:iam::123456789012:role/admin
source_profile=base
mfa_serial=arn:aws:iam::123456789012:mfa/phone
[profile sso]
sso_start_url=${START_URL}
sso_region=us-east-1
sso_account_id=123456789012
sso_role_name=admin
`;

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `127.0.0.1:${server.address().port}`;
}

/** The sandbox behind a server that also stands for STS and SSO, and a home folder with the profiles above. */
async function setUp({ tls = false } = {}) {
  const scene = await setUpCommand();
  const { AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_ENDPOINT_URL: sandbox, ...rest } = scene.box.awsEnv();
  const HOME = scratch();
  const expires = new Date(Date.now() + 3_600_000);
  const cache = join(HOME, '.aws/sso/cache');
  mkdirSync(cache, { recursive: true });
  writeFileSync(join(HOME, '.aws/config'), CONFIG);
  const login = JSON.stringify({ accessToken: 'signed-in', expiresAt: expires });
  writeFileSync(join(cache, `${createHash('sha1').update(START_URL).digest('hex')}.json`), login);

  const assumed = [];
  const clientPorts = new Set();
  const answer = async (incoming, response) => {
    const { url, method, headers } = incoming;
    clientPorts.add(incoming.socket.remotePort);
    const body = await text(incoming);
    if (url.startsWith('/federation/credentials')) {
      const keys = { accessKeyId: 'from-sso', secretAccessKey: 'x', sessionToken: 'x', expiration: +expires };
      return response.end(JSON.stringify({ roleCredentials: keys }));
    }
    if (!body.includes('Action=AssumeRole')) {
      const forward = (reply) => reply.pipe(response.writeHead(reply.statusCode, reply.headers));
      return request(`${sandbox}${url}`, { method, headers }, forward).end(body);
    }
    assumed.push(new URLSearchParams(body).get('TokenCode'));
    const keys =
      '<AccessKeyId>from-sts</AccessKeyId><SecretAccessKey>x</SecretAccessKey><SessionToken>x</SessionToken>';
    const credentials = `<Credentials>${keys}<Expiration>${expires.toISOString()}</Expiration></Credentials>`;
    response.end(`<AssumeRoleResponse><AssumeRoleResult>${credentials}</AssumeRoleResult></AssumeRoleResponse>`);
  };
  const certificate = tls && selfSigned(HOME);
  const address = await listen(tls ? createTlsServer(certificate.pair, answer) : createServer(answer));
  return {
    ...scene,
    assumed,
    clientPorts,
    address,
    caBundle: certificate.path,
    exported: { AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY },
    env: { ...rest, HOME, AWS_ENDPOINT_URL: `${tls ? 'https' : 'http'}://${address}` },
    /** Who made the command's first call to Secrets Manager. */
    caller: () => /assumed-role\/([^/]+)/.exec(scene.box.cloudTrail.events[0].CloudTrailEvent)[1],
  };
}

function selfSigned(folder) {
  const [key, path] = [join(folder, 'key.pem'), join(folder, 'cert.pem')];
  const args = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=sandbox'.split(' ');
  execFileSync('openssl', [...args, '-addext', 'subjectAltName=IP:127.0.0.1', '-keyout', key, '-out', path], {
    stdio: 'ignore',
  });
  return { path, pair: { key: readFileSync(key), cert: readFileSync(path) } };
}

/** A proxy that opens tunnels to `address` alone. */
async function startProxy(address) {
  const tunnels = [];
  const server = createServer().on('connect', ({ url, headers }, client) => {
    if (url !== address) return client.destroy();
    const upstream = connect(Number(address.split(':')[1]), '127.0.0.1', () => {
      tunnels.push({ port: upstream.localPort, authorization: headers['proxy-authorization'] });
      client.write('HTTP/1.1 200 OK\r\n\r\n');
      client.pipe(upstream).pipe(client);
    });
    for (const socket of [client, upstream]) socket.on('error', () => {});
  });
  return { tunnels, address: await listen(server) };
}

describe('credentials', () => {
  test.each([
    ['exported ones come before AWS_PROFILE, even one that needs MFA', [], 'mfa', true, 'operator'],
    ['--profile comes before exported ones', ['--profile', 'base'], 'mfa', true, 'base'],
    ['AWS_PROFILE is used when none are exported', [], 'role', false, 'from-sts'],
  ])('%s', async (_name, flags, AWS_PROFILE, isExported, expected) => {
    const { env, exported, caller } = await setUp();
    const result = await inProcess(['status', 'ci', ...flags], {
      env: { ...env, ...(isExported && exported), AWS_PROFILE },
    });
    expect([result.code, caller()]).toEqual([0, expected]);
  });

  test('an MFA profile with no terminal says what to do', async () => {
    const { env } = await setUp();
    expect(await command(['status', 'ci', '--profile', 'mfa'], { env })).toMatchObject(
      exits(1, /needs an MFA code, and there is no terminal.*export the profile's credentials/s),
    );
  });

  test.skipIf(!hasScript()).each([
    ['doctor', 'enkryptify_rotator doctor ci'],
    ['import from a pipe', 'echo "$TOKEN" | enkryptify_rotator import ci'],
  ])('%s asks for the MFA code once, and hides it', async (_name, line) => {
    const { env, first, assumed, caller } = await setUp();
    const replies = { 'MFA code for arn:aws:iam::123456789012:mfa/phone': '987 654\r' };
    const { code, screen } = await inTerminal(line, {
      env: { ...env, AWS_PROFILE: 'mfa', TOKEN: first.value },
      replies,
    });
    expect([code, assumed, caller(), screen.includes('987 654')]).toEqual([0, ['987654'], 'from-sts', false]);
  });
});

describe.skipIf(spawnSync('openssl', ['version']).status !== 0)('TLS', () => {
  test('AWS_CA_BUNDLE is honoured, and asked for when it is needed', async () => {
    const { env, caBundle } = await setUp({ tls: true });
    const run = (more) => inProcess(['rotate', 'ci', '--profile', 'role'], { env: { ...env, ...more } });
    expect(await run({})).toMatchObject(exits(1, /self-signed certificate.*set AWS_CA_BUNDLE/s));
    expect(await run({ AWS_CA_BUNDLE: `${caBundle}.missing` })).toMatchObject(exits(1, /AWS_CA_BUNDLE cannot be used/));
    expect(await run({ AWS_CA_BUNDLE: caBundle })).toMatchObject(exits(0, /Rotated ci/));
  });

  test.each([
    ['role', 'from-sts'],
    ['sso', 'from-sso'],
  ])('every call goes through HTTPS_PROXY, with those that sign in to the profile %s', async (profile, expected) => {
    const { env, caBundle, address, clientPorts, caller } = await setUp({ tls: true });
    const proxy = await startProxy(address);
    const variables = { ...env, AWS_CA_BUNDLE: caBundle, HTTPS_PROXY: `http://me:p%40ss@${proxy.address}` };
    const { code, all } = await inProcess(['doctor', 'ci', '--profile', profile], { env: variables });
    expect(all).toContain('1 confirmed subscriber');
    expect([code, caller()]).toEqual([0, expected]);
    expect(proxy.tunnels.map(({ port }) => port)).toEqual(expect.arrayContaining([...clientPorts]));
    expect(proxy.tunnels[0].authorization).toBe(`Basic ${btoa('me:p@ss')}`);

    proxy.tunnels.length = 0;
    const direct = await inProcess(['status', 'ci', '--profile', profile], {
      env: { ...variables, NO_PROXY: '127.0.0.1' },
    });
    expect([direct.code, proxy.tunnels]).toEqual([0, []]);
  });
});

test.each([
  ['', true],
  ['*', false],
  ['amazonaws.com', false],
  ['localhost, .AmazonAWS.com', false],
  ['sts.amazonaws.com:443', false],
  ['sts.amazonaws.com:8443', true],
  ['aws.com,', true],
])('with NO_PROXY=%j, the proxy is used for sts.amazonaws.com: %s', (NO_PROXY, used) => {
  const proxy = proxyFor('sts.amazonaws.com', undefined, { HTTPS_PROXY: 'proxy.example.com:3128', NO_PROXY });
  expect(proxy?.href).toBe(used ? 'http://proxy.example.com:3128/' : undefined);
});

test('a proxy that cannot be used is refused without showing its password', () => {
  const use = () => proxyFor('example.com', 443, { HTTPS_PROXY: 'socks5://me:hunter2@example.com' });
  expect(use).toThrow(/^HTTPS_PROXY is not an http or https URL\.(?!.*hunter2)/);
});
