// Gives the tests a client and a few shorthands. A copy of the page on another
// origin names the gateway in its query.
import { createClient } from '/bff/client.js';

const bff = createClient({ baseUrl: new URLSearchParams(location.search).get('gateway') ?? undefined });

/** @param {{authenticated: boolean, user?: {sub: string}}} session */
const nameIn = (session) => session.user?.sub ?? 'nobody';

Object.assign(window, {
  createClient,
  bff,
  changes: [],
  who: async () => nameIn(await bff.session()),

  async watch() {
    window.stopWatching = bff.onChange((session) => window.changes.push(nameIn(session)));
    await bff.session();
  },

  // The status, then the gateway's error code or else the body.
  async outcome(pending) {
    const response = await pending.catch(() => undefined);
    if (!response) return 'network error';
    return `${response.status} ${response.headers.get('Cloakroom-Error') ?? await response.text()}`;
  },

  socket: (url) => new Promise((resolve) => {
    const socket = new WebSocket(url);
    socket.onmessage = ({ data }) => resolve(data);
    socket.onerror = () => resolve('refused');
  }),

  submit(action, fields) {
    const form = Object.assign(document.createElement('form'), { method: 'post', action });
    for (const [name, value] of Object.entries(fields)) {
      form.append(Object.assign(document.createElement('input'), { name, value }));
    }
    document.body.appendChild(form).submit();
  },
});
