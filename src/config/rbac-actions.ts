/** What an RBAC file can give to a role, from 7.14.3 to 8.3.0. Web does not start with any other. */
export const RBAC_ACTIONS: readonly string[] = `
  AbortBuild ArchivePipeline BuildEvents BuildResources CheckPrototype CheckResource CheckResourceType
  CheckResourceWebHook ClearResourceCache ClearTaskCache CreateArtifact CreateBuild CreateJobBuild CreatePipelineBuild
  DeletePipeline DeleteWorker DestroyTeam DisableResourceVersion DownloadCLI EnableResourceVersion ExposePipeline
  GetArtifact GetBuild GetBuildPlan GetBuildPreparation GetCC GetConfig GetContainer GetDownstreamResourceCausality
  GetInfo GetInfoCreds GetJob GetJobBuild GetLogLevel GetPipeline GetResource GetResourceVersion GetTeam
  GetUpstreamResourceCausality GetVersionsDB GetWall HeartbeatWorker HidePipeline HijackContainer JobBadge LandWorker
  ListAllJobs ListAllPipelines ListAllResources ListBuildArtifacts ListBuilds ListBuildsWithVersionAsInput
  ListBuildsWithVersionAsOutput ListContainers ListDestroyingContainers ListDestroyingVolumes ListJobBuilds
  ListJobInputs ListJobs ListPipelineBuilds ListPipelines ListResourceTypes ListResourceVersions ListResources
  ListTeamBuilds ListTeams ListVolumes ListWorkers MainJobBadge OrderPipelines OrderPipelinesWithinGroup PauseJob
  PausePipeline PinResourceVersion PipelineBadge PruneWorker RegisterWorker RenamePipeline RenameTeam
  ReportWorkerContainers ReportWorkerVolumes RerunJobBuild RetireWorker SaveConfig ScheduleJob SetBuildComment
  SetLogLevel SetPinCommentOnResource SetTeam UnpauseJob UnpausePipeline UnpinResource`
  .trim()
  .split(/\s+/);
