import { HttpClient, HttpErrorResponse } from '@angular/common/http';
import { Component, inject, signal } from '@angular/core';

interface Order {
  id: number;
  item: string;
  quantity: number;
}

@Component({
  selector: 'app-orders',
  template: `
    <h1>Orders</h1>
    <ul id="orders">
      @for (order of orders(); track order.id) {
        <li>{{ order.quantity }} × {{ order.item }}</li>
      }
    </ul>
    <form (submit)="$event.preventDefault(); add(item)">
      <input #item name="item" aria-label="Item" placeholder="Scarf" required />
      <button id="add">Add an order</button>
    </form>
    @if (problem(); as problem) {
      <p role="alert">{{ problem }}</p>
    }
  `,
  styles: `
    form { display: flex; flex-wrap: wrap; gap: 0.5rem; }
  `,
})
export default class Orders {
  private readonly http = inject(HttpClient);
  protected readonly orders = signal<Order[]>([]);
  protected readonly problem = signal('');

  constructor() {
    this.http.get<Order[]>('/api/orders').subscribe({
      next: (orders) => this.orders.set(orders),
      error: (response: HttpErrorResponse) => this.show(response),
    });
  }

  protected add(field: HTMLInputElement): void {
    this.problem.set('');
    this.http.post<Order>('/api/orders', { item: field.value }).subscribe({
      next: (order) => {
        this.orders.update((orders) => [...orders, order]);
        field.value = '';
      },
      error: (response: HttpErrorResponse) => this.show(response),
    });
  }

  private show(response: HttpErrorResponse): void {
    this.problem.set((response.error as { detail?: string } | null)?.detail ?? 'The request failed.');
  }
}
