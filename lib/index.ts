export { EnkryptifyRotationDashboard, type EnkryptifyRotationDashboardProps } from './dashboard';
export { type EnkryptifyTokenRotationProps, RotationStrategy, type TokenPermission, type TokenScope } from './props';
export type { StackSettings, TokenListEntry, TokenSettings } from './settings';
export { EnkryptifySharedAlarms } from './shared-alarms';
export { EnkryptifyRotatorStack, type EnkryptifyRotatorStackProps } from './stack';
export { EnkryptifyTokenRotation } from './token-rotation';
