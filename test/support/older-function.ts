import { execFileSync, spawnSync } from 'node:child_process';
import { buildFunction } from './build-function';
import { setUpCommand } from './command';
import { runInProcess } from './in-process-function';

/** The commit of release 0.2.0. A shallow clone lacks it. */
const RELEASE = 'f1f357e';
export const hasOlderFunction = spawnSync('git', ['cat-file', '-e', RELEASE]).status === 0;

let built: Promise<unknown> | undefined;

/** As `setUpCommand`, with today's command and the function of release 0.2.0. */
export async function setUpOlderFunction(options) {
  built ??= buildFunction((path) => execFileSync('git', ['show', `${RELEASE}:${path}`], { encoding: 'utf8' }));
  const scene = await setUpCommand(options);
  runInProcess(scene.box, scene.deployment, await built);
  return scene;
}
