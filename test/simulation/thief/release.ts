/**
 * Loads a release's command and function from source. Only the command's ways out of its process are replaced: the AWS
 * clients, the HTTP agent, the timers, the clock, chance and `process`. So it cannot reach a network.
 */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { compileFunction } from 'node:vm';

const load = createRequire(resolve('package.json'));
const releases = new Map();

/** The code of `commit`, or else of the working tree. `main` runs in whichever process was last given to `enter`. */
export function releaseAt(commit, [before = '', after = ''] = []) {
  const key = JSON.stringify([commit, before, after]);
  if (!releases.has(key)) {
    const code = commit ? bundleCommit(commit) : bundle('.');
    if (!code.includes(before)) throw new Error(`The bundled code has no "${before}".`);
    // Release 0.4.0 has neither `--max-life` nor `hoursDead`.
    const hasVerdicts = !commit || code.includes('hoursDead');
    releases.set(key, { ...evaluate(code.replace(before, after)), hasVerdicts });
  }
  return releases.get(key);
}

function bundle(folder) {
  const contents = "export { main } from './cli/main'; export { invoke } from './lambda/invoke';";
  const stdin = { contents, resolveDir: resolve(folder) };
  const options = { bundle: true, platform: 'node', packages: 'external', supported: { 'dynamic-import': false } };
  return load('esbuild').buildSync({ stdin, write: false, logLevel: 'error', ...options }).outputFiles[0].text;
}

function bundleCommit(commit) {
  const folder = mkdtempSync(join(tmpdir(), 'release-'));
  try {
    const paths = ['cli', 'lambda', 'sandbox', 'package.json', 'tsconfig.json'];
    const input = execFileSync('git', ['archive', commit, ...paths], { maxBuffer: 2 ** 26 });
    execFileSync('tar', ['-x', '-C', folder], { input });
    return bundle(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function evaluate(code) {
  let current = null;
  const here = () => current;
  const replaced = {
    'node:timers/promises': () => ({ setTimeout: (ms) => here().sleep(ms) }),
    'node:crypto': () => ({ ...load('node:crypto'), randomUUID: () => here().randomUuid() }),
    'undici/lib/dispatcher/env-http-proxy-agent.js': () => agentIn(here),
  };
  const module = { exports: {} };
  const globals = {
    module,
    require: (id) => replaced[id]?.() ?? (id.startsWith('@aws-sdk/client-') ? sdkIn(here, load(id)) : load(id)),
    process: new Proxy({}, { get: (_target, key) => here()?.process[key] ?? process[key] }),
    Date: dateIn(here),
    setTimeout: (action, ms) => here().setTimeout(action, ms),
    clearTimeout: (cancel) => cancel?.(),
    AbortSignal: { timeout() {} },
  };
  compileFunction(code, Object.keys(globals), { filename: 'release.cjs' })(...Object.values(globals));
  const enter = (commandProcess) => {
    current = commandProcess;
  };
  return { ...module.exports, enter };
}

const dateIn = (here) =>
  class extends Date {
    static now = () => here().now();
    static [Symbol.hasInstance] = (value) => value instanceof Date;

    constructor(...parts) {
      super(...(parts.length > 0 ? parts : [here().now()]));
    }
  };

/** The SDK's module, with a client that keeps the middleware that is added to it and nothing else. */
function sdkIn(here, sdk) {
  const name = Object.keys(sdk).find((key) => /^[A-Z]\w+Client$/.test(key));
  class Client {
    middleware = [];
    middlewareStack = { add: (middleware) => this.middleware.push(middleware) };

    constructor({ region }) {
      this.config = { region: async () => region };
    }

    send(command) {
      const last = ({ input }) => here().callAws(command.constructor.name.replace(/Command$/, ''), input);
      return this.middleware.reduceRight((next, middleware) => middleware(next), last)({ input: command.input });
    }
  }
  // The paginators accept no other class.
  Object.setPrototypeOf(Client.prototype, sdk[name].prototype);
  return { ...sdk, [name]: Client };
}

const agentIn = (here) =>
  class {
    async dispatch(request, handler) {
      const reply = await here().callEnkryptify(request);
      if (!reply) return handler.onResponseError(undefined, new Error('connect ECONNREFUSED'));
      handler.onRequestStart({ abort() {} });
      handler.onResponseStart(undefined, reply.status, reply.headers ?? {});
      handler.onResponseData(undefined, Buffer.from(reply.body));
      handler.onResponseEnd();
    }
  };
