import { isId, isObject, type Member, membersOf, type StoredToken, tokenIn, withToken } from './secret-value';

/**
 * The secret's value with an imported token in it. Consumers rely on the shape, so a bare value stays bare unless
 * rotation `needsId`, and a JSON object keeps its fields, a placeholder's included.
 */
export function valueWith(old: string | undefined, next: StoredToken, needsId: boolean): string {
  const text = old?.trim() ?? '';
  const hasToken = tokenIn(text) !== undefined;
  if (hasToken && !isObject(text) && !needsId) return next.token;

  let value = hasToken && isObject(text) ? withToken(text, next) : withFirstToken(text, next.token);
  // An id that is not known must not be left as the old token's: without the list, it would be followed.
  const idField = membersOf(value).find(isId);
  if (idField || next.id) value = setField(value, idField ?? 'tokenId', next.id ?? '');
  return value;
}

function withFirstToken(text: string, token: string): string {
  let members: Member[];
  try {
    members = membersOf(isObject(text) ? text : '');
  } catch {
    return JSON.stringify({ token });
  }
  const slots = members.filter(
    (member) => /token$/i.test(member.key) && (typeof member.value === 'string' || member.value === null),
  );
  const slot = slots.find(({ key }) => /enkryptify/i.test(key)) ?? slots.find(({ key }) => /^token$/i.test(key));
  const value = setField(text, slot ?? 'token', token);
  return tokenIn(value)?.token === token ? value : JSON.stringify({ token });
}

function setField(text: string, field: Member | string, value: string): string {
  if (typeof field !== 'string') return text.slice(0, field.start) + JSON.stringify(value) + text.slice(field.end);
  const end = membersOf(text).at(-1)?.end;
  const member = JSON.stringify({ [field]: value });
  return end === undefined ? member : `${text.slice(0, end)},${member.slice(1, -1)}${text.slice(end)}`;
}
