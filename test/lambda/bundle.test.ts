import { copyFileSync, mkdtempSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { endToEnd } from '../support/end-to-end';
import { inject } from '../support/faults';
import { setUpLocal, startSandbox } from '../support/sandbox';
import { arrange } from '../support/scene';

endToEnd(process.execPath);

test('the bundle is one file of at most 700 KB that needs nothing beside it', async () => {
  expect(readdirSync('dist/lambda')).toEqual(['index.mjs']);
  expect(statSync('dist/lambda/index.mjs').size).toBeLessThanOrEqual(700_000);
  const folder = mkdtempSync(join(tmpdir(), 'alone-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  copyFileSync('dist/lambda/index.mjs', join(folder, 'index.mjs'));
  const box = await startSandbox({ bundle: join(folder, 'index.mjs') });
  expect(await box.rotate(arrange(box).deployment)).toEqual({});
});

test("a stack trace names the project's functions, and the error holds no credential", async () => {
  const scene = await setUpLocal({ value: (token) => `{"token": ${token.value}}` });
  await scene.rotate();
  expect(scene.fn.output.join('\n')).toMatch(/RotationError.*not valid JSON.*\n(.*\n)*? +at parseSecretValue/);
  expect(scene.leaks(scene.fn.output.join('\n'))).toEqual([]);
});

test('a write that Secrets Manager never answers is timed out and repeated', async () => {
  const scene = await setUpLocal();
  const hang = inject(scene.box, 'UpdateSecretVersionStage', () => new Promise(() => {}));
  expect([await scene.rotate(), hang.hits, scene.works()]).toEqual([{}, 1, true]);
});

test('the trimmed undici still goes through a proxy, given as host:port', async () => {
  const tunnels = [];
  const proxy = createServer().on('connect', (request, socket) => {
    tunnels.push(request.url);
    const onward = connect(request.url.split(':')[1], '127.0.0.1', () => socket.write('HTTP/1.1 200 OK\r\n\r\n'));
    socket
      .on('error', () => {})
      .pipe(onward.on('error', () => {}))
      .pipe(socket);
  });
  await new Promise((resolve) => proxy.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => proxy.close());
  const scene = await setUpLocal({ env: { HTTP_PROXY: `127.0.0.1:${proxy.address().port}` } });
  expect(await scene.rotate()).toEqual({});
  expect(new Set(tunnels)).toEqual(new Set([new URL(scene.box.apiUrl).host]));
});

test('the trimmed SDK takes its settings from the environment, and looks in no file', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'aws-config-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  // The SDK refuses FIPS together with an endpoint of our own, so nothing would be sent if it read this.
  writeFileSync(join(folder, 'config'), '[default]\nuse_fips_endpoint = true\n');
  const env = { AWS_CONFIG_FILE: join(folder, 'config'), AWS_SDK_UA_APP_ID: 'ours', AWS_USE_DUALSTACK_ENDPOINT: '?' };
  const { box, fn } = await setUpLocal({ env });
  const userAgents = [];
  inject(box, (call) => !userAgents.push(call.userAgent));
  expect((await fn.invoke({ action: 'status' })).result).toMatchObject({ token: 'live' });
  expect(userAgents[0]).toContain('app/ours');
});
