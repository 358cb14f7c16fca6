// An API that checks tokens with the provider, and proofs as in RFC 9449, section 4.3.
import { createHash, randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { calculateJwkThumbprint, EmbeddedJWK, jwtVerify } from 'jose';

class Refusal extends Error {
  constructor(code, reason) {
    super(reason);
    this.code = code;
  }
}

function demand(condition, code, reason) {
  if (!condition) throw new Refusal(code, reason);
}

// createAPI returns a request listener that answers with what it has verified.
// Each client has a nonce of its own, which a call to ?new-nonce ends unannounced.
export function createAPI(origin, findToken) {
  const usedProofs = new Set();
  const nonces = new Map();

  async function checkProof(req, res, value, token) {
    const invalid = 'invalid_dpop_proof';
    demand(req.headersDistinct.dpop?.length === 1, invalid, 'count');
    const options = { typ: 'dpop+jwt', algorithms: ['ES256'], maxTokenAge: 60, clockTolerance: 5 };
    const { payload, protectedHeader } = await jwtVerify(req.headers.dpop, EmbeddedJWK, options).catch(() => {
      throw new Refusal(invalid, 'signature');
    });
    demand(payload.htm === req.method, invalid, 'htm');
    demand(payload.htu === origin + req.url.split('?')[0], invalid, 'htu');
    demand(payload.ath === createHash('sha256').update(value).digest('base64url'), invalid, 'ath');
    demand((await calculateJwkThumbprint(protectedHeader.jwk)) === token.jkt, invalid, 'jkt');
    demand(payload.jti && !usedProofs.has(payload.jti), invalid, 'jti');
    usedProofs.add(payload.jti);

    if (!nonces.has(token.clientId)) nonces.set(token.clientId, randomUUID());
    if (payload.nonce !== nonces.get(token.clientId)) {
      res.setHeader('DPoP-Nonce', nonces.get(token.clientId));
      throw new Refusal('use_dpop_nonce', 'nonce');
    }
    if (req.url.endsWith('?new-nonce')) nonces.delete(token.clientId);
    return payload.nonce;
  }

  return async (req, res) => {
    const body = await text(req);
    const [scheme, value] = (req.headers.authorization ?? '').split(' ');
    try {
      const token = await findToken(value);
      demand(token, 'invalid_token', 'unknown');
      demand(scheme === (token.jkt ? 'DPoP' : 'Bearer'), 'invalid_token', 'scheme');
      const nonce = token.jkt && (await checkProof(req, res, value, token));
      const { accountId: sub, aud, scope, jkt } = token;
      res.end(JSON.stringify({ sub, aud, scope, jkt, nonce, body, target: req.url, token: value, proof: req.headers.dpop }));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      res.writeHead(401, { 'WWW-Authenticate': `${scheme === 'DPoP' ? 'DPoP' : 'Bearer'} error="${error.code}"` });
      res.end(error.message);
    }
  };
}
