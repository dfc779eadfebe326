import { execFileSync, spawnSync } from 'node:child_process';
import { buildFunction } from '../support/build-function';

const ON_SECRET_AND_JOURNAL = ['GetSecretValue', 'PutSecretValue'];

/** Each release's commit, what its role may do to the rotating secret, and whether it creates and reissues tokens. */
export const RELEASES = {
  '0.1.0': { commit: 'd1079c2', onSecret: ['DescribeSecret', 'UpdateSecretVersionStage'] },
  '0.2.0': { commit: 'f1f357e', onSecret: ['DescribeSecret', 'UpdateSecretVersionStage', 'ListSecretVersionIds'] },
  '0.3.0': {
    commit: '6f59a6d',
    onSecret: ['DescribeSecret', 'UpdateSecretVersionStage', 'ListSecretVersionIds'],
    declaresTokens: true,
  },
  '0.4.0': {
    commit: 'cbba940',
    onSecret: ['DescribeSecret', 'UpdateSecretVersionStage', 'ListSecretVersionIds'],
    declaresTokens: true,
  },
};

/** A shallow clone lacks the commits. */
export const hasCommit = (commit) => spawnSync('git', ['cat-file', '-e', commit]).status === 0;
export const isInClone = (version) => hasCommit(RELEASES[version].commit);

export const buildCommit = (commit) =>
  buildFunction((path) => execFileSync('git', ['show', `${commit}:${path}`], { encoding: 'utf8' }));
export const buildRelease = (version) => buildCommit(RELEASES[version].commit);

/** Whether a release's role allows a call to Secrets Manager. */
export function roleAllows(version, { SECRET_ARN, MANAGER_SECRET_ARN }, { name, input: { SecretId } }) {
  if (SecretId === MANAGER_SECRET_ARN) return name === 'GetSecretValue';
  return ON_SECRET_AND_JOURNAL.includes(name) || (SecretId === SECRET_ARN && RELEASES[version].onSecret.includes(name));
}
