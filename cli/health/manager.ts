/** A function sees only that its manager's token is refused. The command can ask the manager's own function why. */
import { type Health, SECTIONS, type Trouble } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { holdsToken } from './troubles';

/**
 * A secret's `troubles`, led by its manager's if that has no working token: until it has one, nothing can rotate or
 * reissue this secret's. The manager's trouble has the code `manager-unusable`, and its commands name the manager.
 * It never throws, and asks nothing unless the secret's token or its manager has failed.
 */
export async function withManagerFirst<T extends Trouble>(
  context: Context,
  deployment: Deployment,
  health: Health | undefined,
  troubles: readonly T[],
): Promise<readonly (T | Trouble)[]> {
  const { managerId } = deployment;
  const others = troubles.filter(({ section, problem }) => section !== SECTIONS.manager && !isAwaited(health, problem));
  const isSuspect = others.length < troubles.length || health?.token === 'dead' || health?.token === 'invalid';
  if (!managerId || !isSuspect || health?.retired) return troubles;
  const found = await context
    .once(`trouble of ${managerId}`, () => askManager(context, managerId))
    // A manager may be a plain secret. Testing a reissue, which changes nothing, then has this function try its token.
    .catch(() => (others.length < troubles.length ? undefined : askThrough(deployment)))
    .catch(() => undefined);
  return found ? [{ ...found, code: 'manager-unusable', section: SECTIONS.manager }, ...others] : troubles;
}

function isAwaited(health: Health | undefined, problem: string): boolean {
  return health?.awaiting === 'manager' && health.problems[0] === problem;
}

async function askManager(context: Context, managerId: string): Promise<Trouble | undefined> {
  const manager = await Deployment.find(context, managerId);
  const { health, blockers } = await manager.ask('doctor');
  const [first] = blockers;
  if (!health || holdsToken(health) || !first) return undefined;
  const state = health.token === 'dead' ? 'a dead token' : 'no token';
  const id = manager.name.startsWith('-') ? manager.arn : manager.name;
  return {
    problem: `The manager ${manager.name} has ${state}, so it cannot rotate or create tokens.`,
    nextStep: `Start with the manager. ${first.nextStep.replace(/`enkryptify-rotator [a-z]+/g, `$& ${id}`)}`,
    remedy: 'repair',
  };
}

async function askThrough(dependant: Deployment): Promise<Trouble | undefined> {
  const { blockers } = await dependant.ask('doctor', { reissue: true });
  const blocker = blockers.find(({ section }) => section === SECTIONS.manager);
  // Both tokens are refused, as after their owner was removed, or in an outage.
  const nextStep =
    'Start with the manager: store a live read-write token in the manager secret. ' +
    "But if Enkryptify's dashboard shows the old token as live, its API may be down: wait.";
  return blocker && { ...blocker, nextStep };
}
