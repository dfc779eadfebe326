import { SWITCHES } from '../../sandbox/switches';

/** Every answer to every switch comes up under both id behaviours. `without-net.test.ts` has the rotate route alone. */
export const SETTINGS = SWITCHES.idOnRotate.flatMap((idOnRotate) =>
  [0, 1, 2].map((n) => ({
    ...Object.fromEntries(Object.entries(SWITCHES).map(([name, answers]) => [name, answers[n] ?? answers[0]])),
    idOnRotate,
    routes: 'all',
  })),
);

/** For `catch`: says which run of a sweep failed. */
export const naming = (what) => (error) =>
  Promise.reject(Object.assign(error, { message: `${what}: ${error.message}` }));
