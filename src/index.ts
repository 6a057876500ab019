export { DeployError } from './support/errors.js';
