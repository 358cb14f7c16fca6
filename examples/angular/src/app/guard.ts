import { inject } from '@angular/core';
import { CanActivateFn } from '@angular/router';

import { Session } from './session';

/** Sends a visitor to the login and back. This is a courtesy: the gateway is what guards the API. */
export const signedIn: CanActivateFn = (_route, state) => {
  const session = inject(Session);
  if (session.user()) {
    return true;
  }
  session.login(state.url);
  return false;
};
