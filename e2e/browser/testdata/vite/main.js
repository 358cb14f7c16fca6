import { createClient } from '@cloakroom-bff/client';
import { heading } from './heading.js';

const show = (selector, text) => { document.querySelector(selector).textContent = text; };
const bff = createClient();

show('h1', heading);
import.meta.hot?.accept('./heading.js', (module) => show('h1', module.heading));

document.querySelector('#login').addEventListener('click', () => bff.login());
const response = await bff.fetch('/api/dashboard');
show('#user', response.ok ? (await response.json()).sub : 'nobody');
