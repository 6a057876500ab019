import { leavingCommand } from '../workers-shared.js';

export default leavingCommand('retire', 'Retired');
