import { HttpErrorResponse, HttpInterceptorFn } from '@angular/common/http';
import { inject } from '@angular/core';
import { tap } from 'rxjs';

import { Session } from './session';

/**
 * Follows the login_url of the gateway's 401. An API's own 401 has none, and
 * another login would not cure it.
 */
export const loginWhenAsked: HttpInterceptorFn = (request, next) => {
  const session = inject(Session);
  return next(request).pipe(
    tap({
      error: (response: HttpErrorResponse) => {
        const loginUrl = (response.error as { login_url?: string } | null)?.login_url;
        // Only the gateway, on our own origin, may send the user somewhere.
        if (response.status === 401 && loginUrl?.startsWith(location.origin + '/')) {
          session.login(location.pathname + location.search + location.hash, loginUrl);
        }
      },
    }),
  );
};
