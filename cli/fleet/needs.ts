/**
 * Whether a secret needs a token that is about to be revoked. A wrong "no" loses a token, so this asks for less proof
 * than the index of holders does.
 */
import { type ListedToken, standbyName } from '../../lambda/for-command';
import { type Answer, type Holder, type Holders, isSameToken, showHolder, standbyInUse } from './holders';

export interface Need {
  /** The rest of a sentence that begins with the token, such as `is the twin of enkryptify/web`. */
  readonly why: string;
  readonly holder: Pick<Holder, 'secret' | 'role'>;
  /** Set if the secret is known to hold it. */
  readonly isHeld?: true;
}

export function needFor(token: ListedToken, holders: Holders): Need | undefined {
  // The prefix counts by itself too, since the id in a secret may have been typed by a person.
  const claims = [...holders.of(token), ...holders.of({ prefix: token.prefix })];
  const holder = claims.find(({ role }) => role !== 'stray');
  if (holder) return { why: `is ${showHolder(holder)}`, holder, isHeld: true };

  for (const answer of holders.answers) {
    const { health } = answer;
    const secret = answer.deployment.name;
    // The function's list may be newer than ours. It gives the rights only if its list shows the secret's value.
    if (health.token === 'live' && health.permission && health.tokenId === token.id) {
      return { why: `is the token of ${secret}`, holder: { secret, role: 'in use' }, isHeld: true };
    }
    if ((health.rotation === 'running' || standbyInUse(health)) && mayHaveMade(answer, token)) {
      return {
        why: `may be the new token of an unfinished rotation of ${secret}`,
        holder: { secret, role: 'pending' },
      };
    }
    if (mayPutBack(answer, token)) {
      return { why: `may be put back in ${secret}, which holds no working token`, holder: { secret, role: 'stray' } };
    }
  }
  return undefined;
}

/** Why a secret may need one of these tokens although `needFor` found none that does, in sentences. */
export function doubtsAbout(tokens: readonly ListedToken[], { gaps, answers }: Holders): string[] {
  const stuck = answers.filter(
    (answer) => answer.health.rotation === 'stuck' && tokens.some((token) => mayHaveMade(answer, token)),
  );
  return [...gaps, ...stuck.map(({ deployment }) => `A stuck rotation of ${deployment.name} may have made one.`)];
}

/** Whether a secret knows the token's id with another prefix. Where rotation keeps the id, either may be the newer. */
export function sharesId({ id }: ListedToken, holders: Holders): boolean {
  return holders.of({ id }).some(({ role }) => role !== 'stray');
}

function mayHaveMade({ deployment: { arn, fn }, health }: Answer, { id, name }: ListedToken): boolean {
  const names = [health.tokenName, fn.env.ENKRYPTIFY_TOKEN_NAME, standbyName({ secretArn: arn }, {})];
  return names.includes(name) || [health.tokenId, health.twin?.id].includes(id);
}

/** `recover` can put back only a stray whose value it has. One that is marked `listed` is known from the list alone. */
function mayPutBack({ health }: Answer, token: ListedToken): boolean {
  if (health.retired || (health.token !== 'dead' && health.token !== 'invalid')) return false;
  return health.strays.some((stray) => !stray.listed && isSameToken(stray, token));
}
