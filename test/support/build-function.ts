import { mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { build } from 'esbuild';

const fileOf = (path) => (path.endsWith('.json') ? path : `${path}.ts`);

/** The `invoke` of another edition of the function. `sourceOf` gives the text of each of its files, by path. */
export async function buildFunction(sourceOf) {
  const folder = mkdtempSync(join(tmpdir(), 'function-'));
  const setup = (bundler) => {
    bundler.onResolve({ filter: /^(\.|lambda\/)/ }, ({ path, importer, namespace, kind }) =>
      kind === 'entry-point' || namespace === 'own'
        ? { path: kind === 'entry-point' ? path : fileOf(join(importer, '..', path)), namespace: 'own' }
        : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: 'own' }, ({ path }) => ({
      contents: sourceOf(path),
      loader: path.endsWith('.json') ? 'json' : 'ts',
      resolveDir: resolve('.'),
    }));
  };
  try {
    const outfile = join(folder, 'invoke.cjs');
    const plugins = [{ name: 'edition', setup }];
    await build({ entryPoints: ['lambda/invoke.ts'], outfile, bundle: true, platform: 'node', plugins });
    return createRequire(__filename)(outfile).invoke;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
