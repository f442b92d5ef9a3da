// `martlet/discovery`: where other services are, and telling Eureka where this one is.

export { createDiscovery, type Discovery, type DiscoveryOptions } from "./discovery.js";
export { type DnsSrvOptions, dnsSrv } from "./dns-srv.js";
export type { EurekaConnectionOptions } from "./eureka/client.js";
export { type EurekaOptions, eureka } from "./eureka/provider.js";
export {
  type EurekaRegistration,
  type EurekaRegistrationOptions,
  eurekaRegistration,
} from "./eureka/registration.js";
export type { DiscoveryProvider, FoundInstance, Instance, InstanceStatus } from "./instance.js";
export { staticServices } from "./static.js";
