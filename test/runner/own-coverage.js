// Loaded first in each process whose coverage counts. Node has begun to collect it by now, and will write it at
// the exit. While the variable is set, Node also reads the source map of every package, and hands the variable to
// each thread and program that a test starts, even to one that is given another environment.
process.env.TEST_COVERAGE ??= process.env.NODE_V8_COVERAGE;
delete process.env.NODE_V8_COVERAGE;
