/** All that the operator's command takes from the function. It imports no other file of this folder. */

export { type Advice, advise, RUN_DOCTOR, RUN_RECOVER, SECTIONS, WAIT_FOR_RETRY } from './advice';
export { type Clock, DAY, HOUR, isoTime, MINUTE, SECOND, systemClock } from './clock';
export { DEFAULT_API_URL, type Environment, isSameSecret, quoteSetting, RULES, readConfig, regionOf } from './config';
export { connect } from './connect';
export { ApiError, Enkryptify, hasStatus } from './enkryptify/client';
export type { Http } from './enkryptify/http';
export { Manager } from './enkryptify/manager';
export { type IssuedToken, type Lifetime, type ListedToken, readFailure, type Token } from './enkryptify/replies';
export {
  findListed,
  hasPrefix,
  isLive,
  isStandbyName,
  prefixOf,
  showToken,
  showValue,
  standbyName,
  withListing,
} from './enkryptify/tokens';
export { type Liveness, Workspace } from './enkryptify/workspace';
export { messageOf, quote, RotationError, type Trouble } from './errors';
export { requireRotatable, requireWorkspace } from './evidence/before-call';
export { verdictOnEarlier } from './evidence/ownership';
export { mustLastUntil } from './evidence/rotation-status';
export { valueWith } from './first-value';
export type { Diagnosis } from './handlers/doctor';
export type { Health, HealthCode, HealthTrouble } from './handlers/health-fields';
export { holdsToken, thenRecover, troublesOf } from './handlers/health-troubles';
export type { Recovery } from './handlers/recover';
export type { Retirement } from './handlers/retire';
export {
  differenceOf,
  type Identity,
  isScope,
  PERMISSIONS,
  SCOPE_LISTS,
  sameIdentity,
  scopeRule,
  showScope,
} from './identity';
export { jsonExcess, sizeExcess } from './limits';
export { METRIC_NAMESPACE, type MetricName, metricDimension } from './metric-names';
export { httpOnDemand, secretsOnDemand } from './on-demand';
export { Redactor, shortPrefix } from './redactor';
export { lookUntil, retry } from './retry';
export { revoke } from './rotation/revoke';
export type { Run } from './run';
export { isObject, isToken, type StoredToken, tokenIn } from './secret-value';
export { ENKRYPTIFY_STALE_MS, SECRETS_MANAGER_STALE_MS } from './stale-reads';
export { importVersionId, isOwnVersion, isReissue, REISSUE_PREFIX } from './state/rotation';
export { strayFromValue, withoutValue } from './state/strays';
export { isStoreError } from './store/errors';
export { earlierVersions, shapeFor } from './store/history';
export type { Stray } from './store/journal-state';
export { blockingVersion, filled, Secret, type Snapshot, type Version } from './store/secret';
export { UUID } from './uuid';
