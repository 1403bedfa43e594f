// A libcuda.so.1 for tests, strict about everything that it can see. What a real driver would let
// pass or report only vaguely is written down as a fault, and any fault fails the test.
#include <cuda.h>
#include <dlfcn.h>
#include <sys/mman.h>
#include <unistd.h>

#include <map>
#include <mutex>
#include <set>
#include <string>
#include <utility>

#include "grid.h"

namespace {

struct Allocation {
  char *pages;
  size_t mapped, size;
};

struct Module {
  const Program *program;
  std::map<std::string, std::pair<Module *, const Kernel *>> functions;
};

const size_t PAGE = sysconf(_SC_PAGESIZE), GUARD = 1 << 20;
const size_t FEW_SCALARS = 1024;  // In bytes. A longer copy counts as one of a whole array.
const CUcontext PRIMARY = CUcontext(0xc0da);

std::recursive_mutex guard;
std::map<std::string, long> numbers;  // Settings and counts, which the tests read and write.
std::map<std::string, std::string>
    libraries;  // For each cubin, the same source built for the host.
std::map<CUdeviceptr, Allocation> allocations;
std::map<char *, size_t> pinned;
std::set<Module *> modules;
std::string faults;
// Downloads may be recorded, and later given back with no kernel run, to time the host alone.
enum { LIVE, RECORD, REPLAY };
std::string tape;
CUresult broken;  // As on a card, a failed launch fails every later call in its context.
thread_local long depth;

CUresult fault(const std::string &what, CUresult code = CUDA_ERROR_INVALID_VALUE) {
  faults += what + "\n";
  return code;
}

// True once an allowance is used up. A negative one never is.
bool exhausted(const char *name) {
  long &left = numbers[name];
  if (left <= 0) return left == 0;
  --left;
  return false;
}

bool holds(CUdeviceptr address, size_t size) {
  auto after = allocations.upper_bound(address);
  return after != allocations.begin() &&
         (--after, address + size <= after->first + after->second.size);
}

void unmap(CUdeviceptr address) {
  const Allocation gone = allocations[address];
  if (std::any_of(gone.pages + GUARD, (char *)address, [](char byte) { return byte != '\xff'; }))
    fault("a write before the start of a buffer");
  munmap(gone.pages, gone.mapped);
  allocations.erase(address);
  numbers["buffers"] = allocations.size();
}

void unpin(char *pages) {
  munmap(pages, pinned[pages]);
  pinned.erase(pages);
  numbers["pinned"] = pinned.size();
}

bool is_pinned(const char *first, size_t size) {
  return std::any_of(pinned.begin(), pinned.end(), [&](auto &area) {
    return area.first <= first && first + size <= area.first + area.second;
  });
}

}  // namespace

#define LOCKED std::lock_guard<std::recursive_mutex> lock(guard)
#define IN_CONTEXT                                                                        \
  LOCKED;                                                                                 \
  if (!depth || !numbers["retained"])                                                     \
    return fault(std::string(__func__) + " with no context", CUDA_ERROR_INVALID_CONTEXT); \
  if (broken) return broken

extern "C" {

long *stand_in_number(const char *name) {
  LOCKED;
  return &numbers[name];
}

void stand_in_offer(const char *cubin, size_t size, const char *library) {
  libraries[std::string(cubin, size)] = library;
}

const char *stand_in_take_faults() {
  static std::string taken;
  taken = std::exchange(faults, "");
  return taken.c_str();
}

int stand_in_lacks(const char *call) {
  return fault(std::string(call) + " is not emulated", CUDA_ERROR_NOT_SUPPORTED);
}

CUresult cuGetErrorString(CUresult code, const char **text) {
  static const std::map<CUresult, const char *> texts = {
      {CUDA_ERROR_OUT_OF_MEMORY, "out of memory"},
      {CUDA_ERROR_NO_DEVICE, "no CUDA-capable device is detected"},
      {CUDA_ERROR_INVALID_IMAGE, "device kernel image is invalid"},
      {CUDA_ERROR_ILLEGAL_ADDRESS, "an illegal memory access was encountered"},
      {CUDA_ERROR_LAUNCH_OUT_OF_RESOURCES, "too many resources requested for launch"},
      {CUDA_ERROR_LAUNCH_TIMEOUT, "the launch timed out and was terminated"}};
  *text = texts.count(code) ? texts.at(code) : "invalid use of the driver";
  return CUDA_SUCCESS;
}

CUresult cuInit(unsigned) {
  LOCKED;
  ++numbers["inits"];
  return numbers["cards"] ? CUDA_SUCCESS : CUDA_ERROR_NO_DEVICE;
}

CUresult cuDeviceGet(CUdevice *device, int ordinal) {
  *device = ordinal;
  return ordinal ? CUDA_ERROR_INVALID_DEVICE : CUDA_SUCCESS;
}

CUresult cuDeviceGetCount(int *count) {
  LOCKED;
  *count = numbers["cards"];
  return CUDA_SUCCESS;
}

CUresult cuDriverGetVersion(int *version) {
  *version = 13020;
  return CUDA_SUCCESS;
}

CUresult cuDeviceGetName(char *name, int size, CUdevice) {
  snprintf(name, size, "Stand-in");
  return CUDA_SUCCESS;
}

CUresult cuDeviceComputeCapability(int *major, int *minor, CUdevice) {
  LOCKED;
  *major = numbers["capability"] / 10;
  *minor = numbers["capability"] % 10;
  return CUDA_SUCCESS;
}

CUresult cuDeviceGetAttribute(int *value, CUdevice_attribute attribute, CUdevice) {
  LOCKED;
  if (attribute == CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT)
    *value = numbers["multiprocessors"];
  else if (attribute == CU_DEVICE_ATTRIBUTE_KERNEL_EXEC_TIMEOUT)
    *value = numbers["watchdog"];
  else
    return fault("attribute " + std::to_string(attribute) + " is not emulated");
  return CUDA_SUCCESS;
}

CUresult cuDeviceTotalMem(size_t *bytes, CUdevice) {
  *bytes = size_t(8) << 30;
  return CUDA_SUCCESS;
}

CUresult cuDevicePrimaryCtxRetain(CUcontext *context, CUdevice) {
  LOCKED;
  *context = PRIMARY;
  if (numbers["retained"]++) return CUDA_SUCCESS;
  ++numbers["contexts"];
  if (!numbers["stays_broken"]) broken = CUDA_SUCCESS;
  return CUDA_SUCCESS;
}

CUresult cuDevicePrimaryCtxRelease(CUdevice) {
  LOCKED;
  if (!numbers["retained"]) return fault("the context was released too often");
  // A real driver leaves it on the thread's stack, where the next library to call it finds it.
  const bool can_pop = !(broken && numbers["pop_fails_when_broken"]);
  if (std::exchange(depth, 0) && can_pop) fault("the context was released but not popped");
  if (--numbers["retained"]) return CUDA_SUCCESS;
  if (!broken && allocations.size()) fault(std::to_string(allocations.size()) + " buffers leaked");
  if (!broken && modules.size()) fault(std::to_string(modules.size()) + " modules leaked");
  if (!broken && pinned.size()) fault("pinned memory leaked");
  while (pinned.size()) unpin(pinned.begin()->first);
  while (allocations.size()) unmap(allocations.begin()->first);
  for (Module *module : std::exchange(modules, {})) delete module;
  return CUDA_SUCCESS;
}

CUresult cuCtxPushCurrent(CUcontext context) {
  LOCKED;
  if (context != PRIMARY || !numbers["retained"]) return fault("a dead context was pushed");
  ++depth;
  return CUDA_SUCCESS;
}

CUresult cuCtxPopCurrent(CUcontext *context) {
  LOCKED;
  if (!depth) return fault("no context to pop", CUDA_ERROR_INVALID_CONTEXT);
  if (broken && numbers["pop_fails_when_broken"]) return broken;
  --depth;
  *context = PRIMARY;
  return CUDA_SUCCESS;
}

CUresult cuCtxSynchronize() {
  IN_CONTEXT;
  ++numbers["waits"];
  return CUDA_SUCCESS;
}

// A buffer ends where a forbidden megabyte begins, and starts out as NaNs or as indices of -1.
CUresult cuMemAlloc(CUdeviceptr *address, size_t size) {
  IN_CONTEXT;
  if (!size) return fault("an allocation of no bytes");
  if (exhausted("allocations_left")) return CUDA_ERROR_OUT_OF_MEMORY;
  const size_t usable = (size + PAGE - 1) / PAGE * PAGE, mapped = usable + 2 * GUARD;
  char *pages = (char *)mmap(nullptr, mapped, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  mprotect(pages + GUARD, usable, PROT_READ | PROT_WRITE);
  memset(pages + GUARD, 0xff, usable);
  *address = CUdeviceptr(pages + GUARD + usable - size);
  allocations[*address] = {pages, mapped, size};
  numbers["buffers"] = allocations.size();
  ++numbers["allocations"];
  return CUDA_SUCCESS;
}

CUresult cuMemFree(CUdeviceptr address) {
  IN_CONTEXT;
  if (!allocations.count(address)) return fault("a free of what is no buffer");
  unmap(address);
  return CUDA_SUCCESS;
}

CUresult cuMemHostAlloc(void **pages, size_t size, unsigned flags) {
  IN_CONTEXT;
  if (!size || flags) return fault("pinned memory of no bytes, or with flags");
  if (numbers["refuse_pinning"]) return CUDA_ERROR_OUT_OF_MEMORY;
  *pages = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  pinned[(char *)*pages] = size;
  numbers["pinned"] = pinned.size();
  ++numbers["pinnings"];
  return CUDA_SUCCESS;
}

CUresult cuMemFreeHost(void *pages) {
  IN_CONTEXT;
  if (!pinned.count((char *)pages)) return fault("a free of what is not pinned");
  unpin((char *)pages);
  return CUDA_SUCCESS;
}

// The copy that returns only when its source may be overwritten. The other kind is not emulated.
CUresult cuMemcpyHtoD(CUdeviceptr target, const void *source, size_t size) {
  IN_CONTEXT;
  if (!holds(target, size)) return fault("an upload out of bounds");
  memcpy((void *)target, source, size);
  ++numbers["uploads"];
  numbers["big_uploads"] += size > FEW_SCALARS;
  numbers["bytes_up"] += size;
  numbers["pageable_uploads"] += !is_pinned((const char *)source, size);
  return CUDA_SUCCESS;
}

CUresult cuMemcpyDtoH(void *target, CUdeviceptr source, size_t size) {
  IN_CONTEXT;
  if (!holds(source, size)) return fault("a download out of bounds");
  long &played = numbers["played"];
  if (numbers["tape"] == REPLAY) {
    if (played + size > tape.size()) return fault("a download that was not recorded");
    source = CUdeviceptr(tape.data() + played);
  }
  memcpy(target, (void *)source, size);
  if (numbers["tape"] == RECORD) tape.erase(played).append((const char *)target, size);
  if (numbers["tape"] != LIVE) played += size;
  ++numbers["downloads"];
  numbers["big_downloads"] += size > FEW_SCALARS;
  numbers["bytes_down"] += size;
  return CUDA_SUCCESS;
}

// Takes only the cubins that nvcc makes of our source, and runs their counterparts for the host.
CUresult cuModuleLoadDataEx(CUmodule *handle, const void *image, unsigned count,
                            CUjit_option *options, void **values) {
  IN_CONTEXT;
  for (unsigned k = 0; k < count; ++k)
    if (options[k] == CU_JIT_INFO_LOG_BUFFER_SIZE_BYTES ||
        options[k] == CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES)
      values[k] = nullptr;
  if (exhausted("loads_left")) return CUDA_ERROR_INVALID_IMAGE;
  for (auto &[cubin, library] : libraries) {
    if (!std::equal(cubin.begin(), cubin.end(), (const char *)image, std::equal_to<>())) continue;
    void *loaded = dlopen(library.c_str(), RTLD_NOW);
    if (!loaded) return fault(dlerror());
    *handle = CUmodule(*modules.insert(new Module{(Program *)dlsym(loaded, "program")}).first);
    ++numbers["loads"];
    return CUDA_SUCCESS;
  }
  return CUDA_ERROR_INVALID_IMAGE;
}

CUresult cuModuleUnload(CUmodule handle) {
  IN_CONTEXT;
  if (!modules.erase((Module *)handle)) return fault("an unload of what is no module");
  delete (Module *)handle;
  return CUDA_SUCCESS;
}

CUresult cuModuleGetFunction(CUfunction *function, CUmodule handle, const char *name) {
  IN_CONTEXT;
  Module *module = (Module *)handle;
  for (const Kernel &kernel : module->program->kernels)
    if (!strcmp(kernel.name, name)) {
      *function = CUfunction(&(module->functions[name] = {module, &kernel}));
      return CUDA_SUCCESS;
    }
  return fault(std::string("no kernel called ") + name, CUDA_ERROR_NOT_FOUND);
}

CUresult cuFuncSetBlockShape(CUfunction, int, int, int) {
  IN_CONTEXT;
  return CUDA_SUCCESS;
}

CUresult cuLaunchKernel(CUfunction function, unsigned blocks, unsigned grid_y, unsigned grid_z,
                        unsigned threads, unsigned block_y, unsigned block_z, unsigned shared,
                        CUstream stream, void **, void **extra) {
  IN_CONTEXT;
  if (numbers["tape"] == REPLAY) return CUDA_SUCCESS;
  auto [module, kernel] = *(std::pair<Module *, const Kernel *> *)function;
  if (!modules.count(module)) return fault("a launch from an unloaded module");
  const Program &program = *module->program;
  const std::string name = kernel->name;
  const char *arguments = (const char *)extra[1];
  if (!blocks || threads != program.threads || grid_y * grid_z * block_y * block_z != 1 || shared ||
      stream)
    return fault(name + ": a launch of the wrong shape");
  if (*(size_t *)extra[3] != kernel->size) return fault(name + ": arguments of the wrong size");
  for (const Parameter &parameter : kernel->parameters) {
    CUdeviceptr address = 0;
    if (parameter.is_pointer) memcpy(&address, arguments + parameter.offset, sizeof address);
    if (address && !holds(address, 1)) return fault(name + ": a pointer into no buffer");
  }

  // A launch that is refused says so at once. One that fails on the card is reported by later
  // calls.
  if (exhausted("launches_left")) {
    if (numbers["refuse_launches"]) return CUDA_ERROR_LAUNCH_OUT_OF_RESOURCES;
    broken = CUDA_ERROR_LAUNCH_TIMEOUT;
    return CUDA_SUCCESS;
  }
  program.machine->roots = 0;
  const unsigned run = numbers["counts_only"] ? 0 : blocks;
  if (const char *what = grid::run(program, *kernel, arguments, run, numbers["order"]))
    broken = fault(name + ": " + what, CUDA_ERROR_ILLEGAL_ADDRESS);
  const long pairs = program.machine->roots / 2;
  ++numbers["launches"];
  numbers["blocks of " + name] = blocks;
  numbers["pairs"] += pairs;
  numbers["most_pairs"] = std::max(numbers["most_pairs"], pairs);
  return CUDA_SUCCESS;
}

}  // extern "C"
