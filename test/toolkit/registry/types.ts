// Compiled by lookup.test.js, and never run.
import { all, createRegistry, emitter, type Interceptor, lazy, optional, token } from "martlet/registry";

class Users {
  constructor(
    readonly url: string,
    readonly size?: number,
  ) {}
  find(id: number): string {
    return this.url + id;
  }
}
class Clock {
  now = 0;
}
const Url = token<string>("Url");
const Size = token<number>("Size");
const Audit = token<Interceptor>("Audit");
const Directory = token<{ find(id: number): string }>("Directory");

const registry = createRegistry()
  .add(Clock)
  .add(Url, { value: "" })
  .add(Users, {
    inject: [Url, optional(Size)],
    start: (users) => users.find(1),
    intercept: { find: [all(Audit)] },
  })
  .add(Directory, { class: Users, inject: [Url] })
  .add(Size, {
    inject: [all(Url), lazy(Users)],
    create: async (urls, users) => urls[0].length + users.get().url.length,
  })
  .observe(Size, (size, users) => users.find(size), { inject: [Users] });

registry.get(Users).find(1) satisfies string;
registry.get(lazy(all(Size))).get() satisfies number[];
registry.get(emitter(Size)).emit(1);

// @ts-expect-error: the value is of another type
registry.add(Url, { value: 1 });
// @ts-expect-error: a token is no class
registry.add(Url, {});
// @ts-expect-error: the constructor needs a string
registry.add(Users, { inject: [Size] });
// @ts-expect-error: the constructor needs an argument
registry.add(Users);
// @ts-expect-error: there is no such method
registry.add(Clock, { intercept: { tick: [] } });
// @ts-expect-error: it may be undefined
registry.get(optional(Url)).length;
// @ts-expect-error: the event is of another type
registry.get(emitter(Size)).emit("");
