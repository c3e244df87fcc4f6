/* A co-simulation FMU for the tests: tau y' = gain (u + load) - y, stepped exactly.
 * Build it with -DFMI=2 or -DFMI=3. It writes its life cycle to the file that LAG_FMU_LOG names. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#if FMI == 2
#include "fmi2Functions.h"
#define F(name) fmi2##name
#define STATE(verb) fmi2##verb##FMUstate
#define COMPLAIN(m, text) m->log(NULL, "lag", fmi2Error, "error", "%s", text)
typedef fmi2CallbackLogger Logger;
typedef fmi2Byte Byte;
#else
#include "fmi3Functions.h"
#define F(name) fmi3##name
#define STATE(verb) fmi3##verb##FMUState
#define COMPLAIN(m, text) m->log(NULL, fmi3Error, "error", text)
typedef fmi3LogMessageCallback Logger;
typedef fmi3Byte Byte;
#endif

enum { U, Y, GAIN, TAU, LOAD, FAIL_AT, FAILURE, NEGATE, TIME, COUNT };
typedef struct { double v[COUNT]; Logger log; } Model;
#define STATE_SIZE (COUNT * sizeof(double))

static void note(const char *event) {
    const char *path = getenv("LAG_FMU_LOG");
    FILE *file = path ? fopen(path, "a") : NULL;
    if (file) { fprintf(file, "%s\n", event); fclose(file); }
}

static void *create(Logger log) {
    Model *m = malloc(sizeof *m);
    *m = (Model){{[GAIN] = 2, [TAU] = 5, [FAIL_AT] = 1e9, [FAILURE] = F(Error)}, log};
    note("new");
    return m;
}

static F(Status) step(Model *m, double time, double h) {
    double *v = m->v;
    if (fabs(time - v[TIME]) > 1e-9) { COMPLAIN(m, "the time jumped"); return F(Error); }
    if (time >= v[FAIL_AT] && v[FAILURE]) { COMPLAIN(m, "the boiler burst"); return v[FAILURE]; }
    double target = (v[NEGATE] ? -1 : 1) * v[GAIN] * (v[U] + v[LOAD]);
    v[Y] = target + (v[Y] - target) * exp(-h / v[TAU]);
    v[TIME] = time + h;
    return F(OK);
}

static void *copy(const void *state) { return memcpy(malloc(STATE_SIZE), state, STATE_SIZE); }

F(Status) F(ExitInitializationMode)(void *c) {
    Model *m = c;
    if (m->v[TAU] == 0) { COMPLAIN(m, "tau is zero"); return F(Error); }
    return F(OK);
}
F(Status) F(Terminate)(void *c) { note("terminate"); return F(OK); }
void F(FreeInstance)(void *c) { note("free"); free(c); }
F(Status) STATE(Get)(void *c, void **state) { *state = copy(c); return F(OK); }
F(Status) STATE(Set)(void *c, void *state) { memcpy(c, state, STATE_SIZE); return F(OK); }
F(Status) STATE(Free)(void *c, void **state) { free(*state); *state = NULL; return F(OK); }
F(Status) STATE(Serialize)(void *c, void *state, Byte out[], size_t n) {
    memcpy(out, state, n);
    return F(OK);
}

#define EACH(statement) for (size_t i = 0; i < n; i++) statement; return F(OK);
#define VALUE ((Model *)c)->v[r[i]]

#if FMI == 2
#define ACCESS(name, type, statement) \
    fmi2Status fmi2##name(void *c, const unsigned r[], size_t n, type x[]) { EACH(statement) }
ACCESS(GetReal, double, x[i] = VALUE)
ACCESS(SetReal, const double, VALUE = x[i])
ACCESS(SetInteger, const int, VALUE = x[i])
ACCESS(SetBoolean, const int, VALUE = x[i])
void *fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                      const fmi2CallbackFunctions *callbacks, int visible, int logging) {
    return create(callbacks->logger);
}
fmi2Status fmi2SetupExperiment(void *c, int a, double tol, double start, int b, double stop) {
    return fmi2OK;
}
fmi2Status fmi2EnterInitializationMode(void *c) { return fmi2OK; }
fmi2Status fmi2DoStep(void *c, double time, double h, int final) { return step(c, time, h); }
fmi2Status fmi2SerializedFMUstateSize(void *c, void *s, size_t *n) { *n = STATE_SIZE; return 0; }
fmi2Status fmi2DeSerializeFMUstate(void *c, const Byte in[], size_t n, void **state) {
    *state = copy(in);
    return fmi2OK;
}
#else
#define ACCESS(name, type, statement) \
    fmi3Status fmi3##name(void *c, const uint32_t r[], size_t n, type x[], size_t m) { \
        EACH(statement) \
    }
ACCESS(GetFloat64, double, x[i] = VALUE)
ACCESS(SetFloat64, const double, VALUE = x[i])
ACCESS(SetInt32, const int32_t, VALUE = x[i])
ACCESS(SetBoolean, const bool, VALUE = x[i])
void *fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources,
                                  bool visible, bool logging, bool events, bool early,
                                  const uint32_t required[], size_t n, void *environment,
                                  Logger log, fmi3IntermediateUpdateCallback update) {
    return create(log);
}
fmi3Status fmi3EnterInitializationMode(void *c, bool a, double tol, double t0, bool b, double t1) {
    return fmi3OK;
}
fmi3Status fmi3DoStep(void *c, double time, double h, bool final, bool *event, bool *terminate,
                      bool *early, double *reached) {
    *event = *early = false;
    *terminate = time >= ((Model *)c)->v[FAIL_AT];
    *reached = time + h;
    return step(c, time, h);
}
fmi3Status fmi3SerializedFMUStateSize(void *c, void *s, size_t *n) { *n = STATE_SIZE; return 0; }
fmi3Status fmi3DeserializeFMUState(void *c, const Byte in[], size_t n, void **state) {
    *state = copy(in);
    return fmi3OK;
}
#endif
