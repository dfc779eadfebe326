export { createsToken } from './check-props/declared-token';
