import { createClient } from '/bff/client.js';

const POLL_MS = 2000;
const TOKENS_SHOWN = 4;
const LOOKS_LIKE_JWT = /eyJ[\w-]+\.[\w-]+\.[\w-]+/;

const bff = createClient();

/** @type {import('/bff/client.js').Session | undefined} */
let session;
/**
 * The API's descriptions of the tokens it has been sent, newest first.
 * @type {{id: string, issued_at: string, expires_at: string, calls: number}[]}
 */
let tokens = [];
/** @type {unknown} The action whose failure is on show. */
let failedAction;

// All that an app needs: who is signed in, login, logout and API calls.

bff.onChange(showSession);
attempt(async () => showSession(await bff.session()));
element('login').addEventListener('click', () => bff.login());
element('logout').addEventListener('click', () => attempt(bff.logout));

/**
 * @param {string} path
 * @param {RequestInit} [init]
 */
async function callAPI(path, init) {
  const response = await bff.fetch(path, init);
  if (response.ok) return response.json();
  const { detail = '' } = await response.json().catch(() => ({}));
  throw new Error(`${path} answered ${response.status}. ${detail}`);
}

/** @param {import('/bff/client.js').Session} next */
function showSession(next) {
  session = next;
  tokens = [];
  fillTable('orders', []);
  fillTable('tokens', []);
  showProblem('');
  for (const part of document.querySelectorAll('[data-signed]')) {
    part.toggleAttribute('hidden', part.getAttribute('data-signed') !== (next.authenticated ? 'in' : 'out'));
  }
  element('refusal').hidden = true;
  showWhatScriptsSee();
  if (!next.authenticated) return;
  element('name').textContent = next.user.name;
  element('email').textContent = next.user.email;
  element('roles').textContent = next.user.roles.join(', ');
  attempt(() => Promise.all([loadOrders(), loadDashboard()]));
}

async function loadOrders() {
  /** @type {{id: number, item: string, quantity: number}[]} */
  const orders = await callAPI('/api/orders');
  fillTable('orders', orders.map((order) => [order.id, order.item, order.quantity]));
}

const form = /** @type {HTMLFormElement} */ (element('order-form'));
form.addEventListener('submit', (event) => {
  event.preventDefault();
  const fields = new FormData(form);
  showProblem('');
  attempt(async () => {
    await callAPI('/api/orders', {
      method: 'POST',
      headers: { 'Content-Type': 'application/json' },
      body: JSON.stringify({ item: fields.get('item'), quantity: Number(fields.get('quantity')) }),
    });
    form.reset();
    await loadOrders();
  });
});

// The rest shows the pattern at work.

setInterval(() => {
  if (session?.authenticated && !document.hidden) attempt(loadDashboard);
  showWhatScriptsSee();
}, POLL_MS);
setInterval(showTokenLife, 250);

async function loadDashboard() {
  const { token } = await callAPI('/api/dashboard');
  const seen = tokens.find(({ id }) => id === token.id);
  if (seen) seen.calls++;
  else tokens = [{ ...token, calls: 1 }, ...tokens].slice(0, TOKENS_SHOWN);
  fillTable('tokens', tokens.map((t) => [t.id.slice(0, 8), new Date(t.issued_at).toLocaleTimeString(), t.calls]));
  showTokenLife();
}

function showTokenLife() {
  const [token] = tokens;
  if (!token) return;
  const end = Date.parse(token.expires_at);
  const left = Math.max(0, end - Date.now());
  element('token-id').textContent = token.id.slice(0, 8);
  element('token-left').textContent = left > 0 ? `${Math.ceil(left / 1000)} s left` : 'expired';
  element('token-life').setAttribute('value', String(left / (end - Date.parse(token.issued_at))));
}

function showWhatScriptsSee() {
  const visible = {
    cookies: document.cookie,
    local: Object.entries(localStorage).join('\n'),
    'per-tab': Object.entries(sessionStorage).join('\n'),
    session: JSON.stringify(session, null, 2) ?? '',
  };
  for (const [id, text] of Object.entries(visible)) setText(id, text || '(empty)');
  setText('verdict', LOOKS_LIKE_JWT.test(Object.values(visible).join())
    ? 'There is a JWT here. Another app on this host name has left it.'
    : 'No OAuth token here, and no session cookie.');
}

element('forge').addEventListener('click', () => attempt(async () => {
  const response = await fetch('/api/orders', { method: 'POST' });
  const { code, detail } = await response.json();
  setText('refusal', `${response.status} ${code}\n${detail}`);
  element('refusal').hidden = false;
}));

/**
 * Runs an action and shows its failure until it next succeeds.
 * @param {() => Promise<unknown>} action
 */
function attempt(action) {
  action().then(() => {
    if (failedAction === action) showProblem('');
  }, (error) => {
    // A call that fails because the session has ended needs no message: onChange has run.
    if (session?.authenticated === false) return;
    failedAction = action;
    showProblem(error.message);
  });
}

/** @param {string} text */
function showProblem(text) {
  setText('problem', text);
  element('problem').hidden = !text;
}

/**
 * @param {string} id
 * @param {(string | number)[][]} rows
 */
function fillTable(id, rows) {
  element(id).replaceChildren(...rows.map((cells) => {
    const row = document.createElement('tr');
    for (const cell of cells) row.insertCell().textContent = String(cell);
    return row;
  }));
}

/**
 * Leaves unchanged text alone, and with it the reader's selection.
 * @param {string} id
 * @param {string} text
 */
function setText(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

/** @param {string} id */
function element(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}
