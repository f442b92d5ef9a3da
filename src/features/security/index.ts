// `martlet/security`: who is calling and what they may do, for routes, WebSockets and gRPC methods alike.

export type { AuditEvent } from "./audit.js";
export { type BasicAuthOptions, basicAuth, type User } from "./basic.js";
export { type BearerJwtOptions, bearerJwt } from "./bearer.js";
export { type ClientCertificateOptions, clientCertificate } from "./client-certificate.js";
export { type AuthenticateOptions, authenticate, type Guard, rolesAllowed } from "./guards.js";
export type { JwtAlgorithm } from "./jwt/algorithms.js";
export { type SignJwtOptions, signJwt } from "./jwt/sign.js";
export { type Jwt, parseJwt } from "./jwt/token.js";
export { type JwtVerifier, type JwtVerifierOptions, jwtVerifier } from "./jwt/verify.js";
export { type OutboundCredentials, type OutboundTarget, outboundCredentials } from "./outbound.js";
export { hashPassword } from "./password.js";
export {
  type AuthenticationProvider,
  type Identity,
  PRINCIPAL,
  type Principal,
  type Refusal,
} from "./provider.js";
export type { AccessRule } from "./rules.js";
export { type SecurityOptions, security } from "./security.js";
