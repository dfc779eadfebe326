export { EnkryptifyRotationDashboard, type EnkryptifyRotationDashboardProps } from './monitoring/dashboard';
export { EnkryptifySharedAlarms } from './monitoring/shared-alarms';
export { type EnkryptifyTokenRotationProps, RotationStrategy, type TokenPermission, type TokenScope } from './props';
export type { StackSettings, TokenListEntry, TokenSettings } from './stack/settings';
export { EnkryptifyRotatorStack, type EnkryptifyRotatorStackProps } from './stack/stack';
export { EnkryptifyTokenRotation } from './token-rotation';
