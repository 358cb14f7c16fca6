import { Component, inject } from '@angular/core';
import { RouterLink, RouterOutlet } from '@angular/router';

import { Session } from './session';

@Component({
  selector: 'app-root',
  imports: [RouterLink, RouterOutlet],
  // The session may have ended, or begun, in another tab.
  host: { '(window:focus)': 'session.load()' },
  template: `
    <header>
      <nav>
        <a routerLink="/"><strong>Shop</strong></a>
        <a routerLink="/dashboard">Dashboard</a>
        <a routerLink="/orders">Orders</a>
      </nav>
      @if (session.user(); as user) {
        <span id="user">{{ user.name || user.email || user.sub }}</span>
        <button id="sign-out" (click)="session.logout()">Sign out</button>
      } @else {
        <button id="sign-in" (click)="session.login('/dashboard')">Sign in</button>
      }
    </header>
    @if (session.problem(); as problem) {
      <p role="alert">{{ problem }}</p>
    }
    <main><router-outlet /></main>
  `,
  styles: `
    header, nav { display: flex; flex-wrap: wrap; align-items: center; gap: 1rem; }
    header { padding: 1rem 0; border-bottom: 1px solid var(--line); }
    nav { margin-right: auto; }
    a { text-decoration: none; }
  `,
})
export class App {
  protected readonly session = inject(Session);
}
