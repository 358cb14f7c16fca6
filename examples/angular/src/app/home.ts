import { Component } from '@angular/core';

@Component({
  selector: 'app-home',
  template: `
    <h1>An Angular app with no tokens</h1>
    <p>Anyone can see this page. The dashboard and the orders need a session.</p>
  `,
})
export class Home {}
