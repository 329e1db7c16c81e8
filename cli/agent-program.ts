import { fileURLToPath } from 'node:url';

/** The agent is another program: it is started, never imported. */
export const AGENT_PROGRAM: string = fileURLToPath(new URL('../agent/main.js', import.meta.url));
