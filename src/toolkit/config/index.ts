// `martlet/config`: one immutable tree from ordered sources.

export type { Config } from "./config.js";
export { ConfigError, type ConfigErrorCode, type Origin } from "./errors.js";
export { decryption, type EncryptionKey, encryptValue } from "./filters/encryption.js";
export type { ConfigFilter, FilterContext } from "./filters/filter.js";
export { overrides } from "./filters/overrides.js";
export type { Format } from "./formats/format.js";
export {
  type ChangeListener,
  type LiveConfig,
  type WatchOptions,
  watchConfig,
} from "./loading/live-config.js";
export { type ConfigOptions, loadConfig } from "./loading/loader.js";
export type { PollOptions } from "./loading/polling.js";
export type { LoadRetryOptions } from "./loading/retry.js";
export type { ConfigValue } from "./reading/structures.js";
export {
  type ConfiguredListenerOptions,
  type ConfiguredServerOptions,
  configuredChannel,
  configuredServer,
  grpcOptions,
  webSocketOptions,
} from "./server/configured.js";
export { type EtcdOptions, etcdSource } from "./sources/etcd.js";
export {
  type DirectoryOptions,
  defaultFileSources,
  directorySource,
  type FileOptions,
  fileSource,
} from "./sources/files.js";
export { type GitOptions, gitSource } from "./sources/git.js";
export { type ListedOptions, listedSources } from "./sources/listed.js";
export {
  type CommandLineOptions,
  commandLineSource,
  type EnvironmentOptions,
  environmentSource,
  type ObjectOptions,
  objectSource,
} from "./sources/process.js";
export type {
  ConfigSource,
  DocumentOptions,
  SourceContent,
  SourceOptions,
  SourceWatcher,
} from "./sources/source.js";
export { type UrlOptions, urlSource } from "./sources/url.js";
