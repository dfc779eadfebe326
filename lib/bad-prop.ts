export { badProp } from './check-props/bad-prop';
