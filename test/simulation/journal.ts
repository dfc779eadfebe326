import { MINUTE } from '../support/virtual-time';

export const DROPPED = 'a journal entry dropped a live token';

/** A live token that the entry `before` holds, by its value or as a stray with only an id, and that `after` does not. */
export function droppedFromJournal({ enkryptify: { tokens }, time }, before = '{}', after = '') {
  const values = before.match(/ek_live_[\w+/=-]{20,}/g) ?? [];
  const listedOnly = (JSON.parse(before).state?.strays ?? []).filter(({ token }) => !token);
  const isListed = ({ id, value }) =>
    listedOnly.some((it) => it.id === id && value.includes(it.prefix.replace('...', '')));
  const dropped = [
    ...values.flatMap((value) => (!after.includes(value) && tokens.byValue(value)) || []),
    ...(listedOnly.length > 0 ? tokens.live() : []).filter(
      (it) => isListed(it) && !after.includes(it.id) && !after.includes(it.value),
    ),
  ];
  // Enkryptify's clock may be five minutes off.
  return dropped.find(({ expiresAt }) => expiresAt > time.now + 5 * MINUTE)?.value;
}
