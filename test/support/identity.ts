import { variablesFor } from './declared';

/** The variables that declare the name and rights of a scene's first token. */
export const AS_FIRST_TOKEN = variablesFor({
  name: 'ci',
  permission: 'read-write',
  scope: { all: true, teams: [], projects: [], environments: [] },
});
