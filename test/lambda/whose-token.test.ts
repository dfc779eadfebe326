import { expect, test } from 'vitest';
import { whoseToken } from '../../lambda/evidence/ownership';

const ALL = { all: true, teams: [], projects: [], environments: [] };
const CI = { name: 'ci', permission: 'read-write', scope: ALL };
const READER = { ...CI, permission: 'read' };
const NARROW = { ...CI, scope: { ...ALL, all: false, teams: ['11111111-1111-4111-8111-111111111111'] } };
const RENAMED = { ...CI, name: 'web' };

const THIS = 'this token';
const OTHER = 'another token';
const CURRENT = 'AWSCURRENT';
const ROTATION = "the rotation's version";

/** `place` is `elsewhere` unless it is given. With no `listed`, the token list does not show the token. */
const OWN = {
  'the new token of a rotation that changes the rights': { listed: READER, remembered: CI, newToken: THIS },
  'a token that a person stored': { place: CURRENT, listed: RENAMED, remembered: CI },
  'a stored token that may not list': { place: CURRENT },
  'a token as declared': { listed: READER, declared: READER, remembered: CI },
  'a token left in use before the declaration changed': { listed: CI, declared: READER, leftInUse: [THIS] },
  'a stored token from before the declaration changed': {
    listed: CI,
    declared: READER,
    remembered: CI,
    lastInUse: THIS,
  },
  "a rotation's token from before the declaration changed": {
    place: ROTATION,
    listed: CI,
    declared: READER,
    remembered: CI,
  },
  'a token with the remembered identity': { listed: CI, remembered: CI },
  'an unlisted token that a rotation left in use': { remembered: CI, tokenName: 'ci', leftInUse: [OTHER, THIS] },
  "an unlisted token in the rotation's version": { place: ROTATION, remembered: CI },
  'the only token ever': { listed: CI, tokenName: 'ci', onlyTokenEver: THIS },
  'the only token ever, unlisted': { onlyTokenEver: THIS },
};

const ANOTHERS = {
  "the manager's token": { place: CURRENT, listed: CI, remembered: CI, managerToken: THIS },
  "a person's login": { place: CURRENT, listed: { ...CI, type: 'cli' }, remembered: CI },
  'a standby token': { place: CURRENT, listed: { ...CI, name: 'enkryptify-rotator standby 0123' } },
  'another name than the remembered one': { listed: RENAMED, remembered: CI },
  'another permission': { listed: READER, remembered: CI },
  'another scope': { listed: NARROW, remembered: CI },
  "other rights, in the rotation's version": { place: ROTATION, listed: READER, remembered: CI },
  'a token left in use, after one with fewer rights was imported': {
    listed: CI,
    remembered: READER,
    leftInUse: [THIS],
  },
};

const AGAINST_SETTINGS = {
  'a stored token with another name than tokenName': { place: CURRENT, listed: RENAMED, tokenName: 'ci' },
  'a stored token that is not as declared': { place: CURRENT, listed: CI, declared: READER },
  'the old rights, but never in use': { listed: CI, declared: READER, remembered: CI, lastInUse: OTHER },
  'in use, but never with the remembered rights': { listed: NARROW, declared: READER, remembered: CI, lastInUse: THIS },
};

const CANNOT_TELL = {
  'a listed token, with nothing to compare it to': { listed: CI },
  'one of several tokens that the secret has held': { listed: CI, onlyTokenEver: OTHER, lastInUse: THIS },
  'an unlisted token from an earlier version': { remembered: CI, leftInUse: [OTHER] },
  'a stored token whose name cannot be checked': { place: CURRENT, tokenName: 'ci' },
  'the only token ever, whose name cannot be checked': { tokenName: 'ci', onlyTokenEver: THIS },
};

for (const [cases, expected] of [
  [OWN, { whose: 'own' }],
  [ANOTHERS, { whose: "another's" }],
  [AGAINST_SETTINGS, { whose: "another's", againstSettings: true }],
  [CANNOT_TELL, { whose: 'cannot tell' }],
]) {
  test.each(Object.entries(cases))(`${expected.whose}: %s`, (_name, { place = 'elsewhere', listed, ...secret }) => {
    const { whose, againstSettings } = whoseToken({ value: THIS, listed, place }, secret);
    expect({ whose, againstSettings }).toEqual(expected);
  });
}
