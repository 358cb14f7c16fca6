// Lets the test see that the page's socket is connected.
const pong = {
  name: 'pong',
  configureServer: (server) => { server.ws.on('ping', (_, client) => client.send('pong')); },
};

export default { html: { cspNonce: '__CSP_NONCE__' }, plugins: [pong] };
