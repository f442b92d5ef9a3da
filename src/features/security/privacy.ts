/** Whether nobody on the network can read or change what goes to `url`. */
export function isPrivate({ protocol, hostname }: URL): boolean {
  return protocol === "https:" || protocol === "wss:" || /^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);
}
