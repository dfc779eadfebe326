import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type BuildOptions, build, type Plugin, transformSync } from 'esbuild';
import { bundledLibraries } from './bundled-libraries';
import { noticesFor } from './notices';
import { sbomFor } from './sbom';
import { ROOT, writeOutput } from './write-output';

const common: BuildOptions = {
  absWorkingDir: ROOT,
  bundle: true,
  platform: 'node',
  target: 'node20',
  write: false,
  supported: { 'dynamic-import': false },
};

/** What the libraries load only for features that the function never uses. A cold start would parse all of it. */
const UNUSED = [
  /\/web\/fetch\/body\.js$/, // undici: FormData bodies
  /\/client-h2\.js$/, // undici: HTTP/2, which is off
  /^@smithy\/core\/event-streams$/, // SDK: Secrets Manager has no event streams
  /^@smithy\/credential-provider-imds$/, // SDK: the EC2 metadata service
];

const trim: Plugin = {
  name: 'trim',
  setup(bundler) {
    for (const filter of UNUSED) bundler.onResolve({ filter }, ({ path }) => ({ path, namespace: 'unused' }));
    bundler.onLoad({ filter: /./, namespace: 'unused' }, () => ({ contents: 'module.exports = {}' }));
    bundler.onResolve({ filter: /\/node-config-provider\/configLoader$/ }, () => ({
      path: join(ROOT, 'scripts/lambda-settings.ts'),
    }));
    // undici ships its HTTP parser twice. The one without SIMD runs everywhere.
    bundler.onResolve({ filter: /llhttp_simd-wasm/ }, ({ path, resolveDir }) => ({
      path: join(resolveDir, path.replace('_simd', '')),
    }));
  },
};

/** For a quick start. Names are kept and lines are short, so a stack trace reads without a source map, which is slow. */
const compact: BuildOptions = { minifyWhitespace: true, minifySyntax: true, lineLimit: 160 };

const lambda: BuildOptions = {
  ...common,
  ...compact,
  entryPoints: ['lambda/index.ts'],
  outfile: 'dist/lambda/index.mjs',
  mainFields: ['module', 'main'], // the SDK's ES modules can be tree-shaken
  alias: { '@aws-sdk/credential-provider-node': './scripts/lambda-credentials.ts' },
  plugins: [trim],
  // CommonJS inside an ES module: importing a built-in module runs all its lazy getters, and `require` does not.
  // Only built-in modules are required, so any path will do, and `import.meta.url` is empty in a CommonJS bundle.
  format: 'cjs',
  banner: {
    js: "import{createRequire}from'node:module';const require=createRequire(process.execPath),module={};(()=>{",
  },
  footer: { js: '})();export const{handler}=module.exports;' },
};

/** Loads each file behind lambda/for-command.ts at its first use, so that --help and `exec` do not wait for the rest. */
const lazyFunction: Plugin = {
  name: 'lazy function',
  setup(bundler) {
    bundler.onLoad({ filter: /for-command\.ts$/ }, ({ path }) => {
      const { code } = transformSync(readFileSync(path, 'utf8'), { loader: 'ts', minifyWhitespace: true });
      const getters = (_statement: string, names: string, file: string): string =>
        (names.match(/\w+/g) ?? [])
          .map((name) => `Object.defineProperty(exports, '${name}', { get: () => require(${file}).${name} });`)
          .join('\n');
      return { contents: code.replace(/export\{([\w,]*)\}from("[^"]+");/g, getters) };
    });
  },
};

const commonJs: BuildOptions = {
  ...common,
  entryPoints: ['lib/index.ts', 'client/index.ts'],
  outdir: 'dist',
  outbase: '.',
  packages: 'external',
  plugins: [lazyFunction],
  define: { 'import.meta.url': '__filename' },
};

const command: BuildOptions = { ...commonJs, ...compact, entryPoints: ['bin/enkryptify-rotator.ts'] };

// A bundler that writes an ES module cannot turn our `require` of an external package into an import.
const esModules: BuildOptions = {
  ...commonJs,
  format: 'esm',
  outExtension: { '.js': '.mjs' },
  supported: {},
  define: {},
};

async function main(): Promise<void> {
  const others = [commonJs, command, esModules].map((options) => build(options));
  const results = await Promise.all([build({ ...lambda, metafile: true }), ...others]);
  for (const { path, text } of results.flatMap(({ outputFiles = [] }) => outputFiles)) writeOutput(path, text);
  // Only the function has libraries inside it. The other entry points import theirs.
  const libraries = bundledLibraries(results[0].metafile);
  writeOutput('dist/THIRD-PARTY-NOTICES.txt', noticesFor(libraries));
  writeOutput('dist/sbom.cdx.json', sbomFor(libraries));
  // tsc writes the types for CommonJS. These give the same ones to the ES modules.
  for (const entry of ['lib', 'client', 'lambda']) {
    writeOutput(`dist/types/${entry}/index.d.mts`, "export * from './index.js';\n");
  }
}

main().catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
