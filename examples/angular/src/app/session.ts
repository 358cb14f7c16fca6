import { HttpClient } from '@angular/common/http';
import { inject, Injectable, signal } from '@angular/core';
import { firstValueFrom } from 'rxjs';

export interface User {
  sub: string;
  name?: string;
  email?: string;
  roles: string[];
}

/** Who is signed in, as the gateway last said. */
@Injectable({ providedIn: 'root' })
export class Session {
  private readonly http = inject(HttpClient);

  readonly user = signal<User | undefined>(undefined);
  readonly problem = signal('');

  /** Asks the gateway. An outage is not a logout, so a failure leaves the user in place. */
  async load(): Promise<void> {
    try {
      const { user } = await firstValueFrom(this.http.get<{ user?: User }>('/bff/session'));
      this.user.set(user);
      this.problem.set('');
    } catch {
      this.problem.set('The server is not answering. Please try again in a moment.');
    }
  }

  /** Leaves the app for the login, which ends at returnTo. */
  login(returnTo: string, loginUrl = '/bff/login'): void {
    const url = new URL(loginUrl, location.origin);
    url.searchParams.set('return_to', returnTo);
    location.assign(url);
  }

  /** Ends the session, then leaves the app for the provider's logout. */
  async logout(): Promise<void> {
    try {
      const { redirect } = await firstValueFrom(this.http.post<{ redirect: string }>('/logout', null));
      location.assign(redirect);
    } catch {
      this.problem.set('You are still signed in. Please try again in a moment.');
    }
  }
}
