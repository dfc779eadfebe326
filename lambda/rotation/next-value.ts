import type { Token } from '../enkryptify/replies';
import { findListed, withListing } from '../enkryptify/tokens';
import { requireToken } from '../evidence/current-token';
import { valueWith } from '../first-value';
import type { View } from '../run';
import { tokenIn, withToken } from '../secret-value';
import { shapeFor } from '../store/history';
import type { Issued } from '../store/journal-state';
import type { Version } from '../store/secret';
/**
 * The text of the version that takes the new token. It keeps the shape and the other fields of the secret's value. A
 * value that holds no token may be somebody's unfinished edit, so it is written over only where a person asked for that,
 * or a declaration did.
 */
export async function nextValue(view: View, rotation: Issued, current: Version | undefined): Promise<string> {
  const { call, oldToken, fromScratch } = rotation;
  const newToken = await withId(view, rotation.newToken);
  const replaced = call && oldToken?.token;
  if (replaced && current?.text && tokenIn(current.text)?.token === replaced) return withToken(current.text, newToken);

  // The caller has chosen the version to replace, so here the labels are made to agree with it.
  const labels = await view.secret.describe();
  const previous = labels.current === current?.id ? labels.previous : labels.current;
  const snapshot = { labels: { ...labels, current: current?.id, previous }, current };
  if (!view.byOperator && !fromScratch) await requireToken(view, snapshot);
  const shape = await shapeFor(view.secret, snapshot, [newToken.token, ...(replaced ? [replaced] : [])]);
  if (shape) return withToken(shape, newToken);
  return fromScratch ? valueWith(current?.text, newToken, false) : newToken.token;
}

/** Looks up the id of a token that came without one. Doing without is better than delaying the token. */
export async function withId({ workspace, clock }: View, token: Token): Promise<Token> {
  if (token.id) return token;
  const list = await workspace
    .hurried()
    .list([token.token])
    .catch(() => undefined);
  return withListing(token, list && findListed(list, token, clock.now()));
}
