export { default } from 'node-forge';
